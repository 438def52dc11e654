using System.Security.Cryptography;

namespace Sluice.Tests.Support;

/// <summary>Azurite, PostgreSQL or Redis, started by the test on loopback.</summary>
internal sealed class RealStore(string kind, string connection, Child? process, TempFolder folder) : IAsyncDisposable
{
    /// <summary>"azure", "postgres" or "redis", as in the server's flags.</summary>
    public string Kind => kind;

    public string Connection => connection;

    /// <summary>Null for another kind of store.</summary>
    public RealPostgres? Postgres { get; private init; }

    public Child Process => process ?? Postgres!.Process;

    public static async Task<RealStore> StartAsync(string kind, params string[] redisSettings) =>
        await StartAsync(kind, "127.0.0.1", [], redisSettings);

    /// <param name="kind">Which store.</param>
    /// <param name="host">The address that it binds.</param>
    /// <param name="launcher">What goes before its command, such as to run it in a network namespace.</param>
    /// <param name="redisSettings">More of Redis' flags.</param>
    public static async Task<RealStore> StartAsync(string kind, string host, string[] launcher, string[] redisSettings)
    {
        if (kind == "postgres")
        {
            var server = await RealPostgres.StartAsync(host, launcher, []);
            return new RealStore(kind, server.Connection, process: null, new TempFolder()) { Postgres = server };
        }

        var (program, port, key) = (
            kind == "azure" ? Services.Azurite : Services.Find("redis-server"),
            $"{Services.FreePort()}",
            Convert.ToBase64String(RandomNumberGenerator.GetBytes(32))
        );
        var folder = new TempFolder();
        string[] command =
            kind == "azure"
                ?
                [
                    .. launcher,
                    Services.Find("node"),
                    program,
                    "--tableHost",
                    host,
                    "--tablePort",
                    port,
                    "--inMemoryPersistence",
                    "--silent",
                    "--disableTelemetry",
                    "--skipApiVersionCheck",
                ]
                :
                [
                    .. launcher,
                    program,
                    "--bind",
                    host,
                    "--port",
                    port,
                    "--protected-mode",
                    "no",
                    "--save",
                    "",
                    "--appendonly",
                    "yes",
                    "--appendfsync",
                    "always",
                    .. redisSettings,
                ];
        var store = new RealStore(
            kind,
            kind == "azure"
                ? $"AccountName=sluice;AccountKey={key};TableEndpoint=http://{host}:{port}/sluice"
                : $"{host}:{port}",
            new(
                command[0],
                command[1..],
                folder.Path,
                new Dictionary<string, string> { ["AZURITE_ACCOUNTS"] = $"sluice:{key}" }
            ),
            folder
        );
        await store.Process.SaysAsync(kind == "azure" ? "successfully" : "Ready to accept");
        return store;
    }

    /// <summary>Sends a POSIX signal to all of its processes.</summary>
    public Task SignalAsync(string signal) => Postgres?.SignalAllAsync(signal) ?? Process.SignalAsync(signal);

    public void Configure(SluiceOptions options)
    {
        options.Azure = kind == "azure" ? connection : null;
        options.Postgres = kind == "postgres" ? connection : null;
        options.Redis = kind == "redis" ? connection : null;
        (options.SiloPort, options.GatewayPort) = (Services.FreePort(), Services.FreePort());
    }

    public async ValueTask DisposeAsync()
    {
        if (process is not null)
            await process.DisposeAsync();
        if (Postgres is not null)
            await Postgres.DisposeAsync();
        folder.Dispose();
    }
}
