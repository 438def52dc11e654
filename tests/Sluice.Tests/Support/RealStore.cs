using System.Security.Cryptography;

namespace Sluice.Tests.Support;

/// <summary>Azurite or Redis, started by the test on loopback.</summary>
internal sealed class RealStore(string kind, string connection, Child process, TempFolder folder) : IAsyncDisposable
{
    /// <summary>"azure" or "redis", as in the server's flags.</summary>
    public string Kind => kind;

    public string Connection => connection;

    public Child Process => process;

    public static async Task<RealStore> StartAsync(string kind, params string[] redisSettings)
    {
        var (program, port, key) = (kind == "azure" ? Services.Azurite : Services.Find("redis-server"), $"{Services.FreePort()}", Convert.ToBase64String(RandomNumberGenerator.GetBytes(32)));
        var folder = new TempFolder();
        var store = kind == "azure"
            ? new RealStore(kind, $"AccountName=sluice;AccountKey={key};TableEndpoint=http://127.0.0.1:{port}/sluice", new(
                Services.Find("node"),
                [program, "--tableHost", "127.0.0.1", "--tablePort", port, "--inMemoryPersistence", "--silent", "--disableTelemetry", "--skipApiVersionCheck"],
                folder.Path,
                new Dictionary<string, string> { ["AZURITE_ACCOUNTS"] = $"sluice:{key}" }), folder)
            : new RealStore(kind, $"127.0.0.1:{port}", new(program, ["--bind", "127.0.0.1", "--port", port, "--save", "", "--appendonly", "yes", "--appendfsync", "always", .. redisSettings], folder.Path), folder);
        await store.Process.SaysAsync(kind == "azure" ? "successfully" : "Ready to accept");
        return store;
    }

    public void Configure(SluiceOptions options)
    {
        (options.Azure, options.Redis) = kind == "azure" ? (connection, null) : ((string?)null, connection);
        (options.SiloPort, options.GatewayPort) = (Services.FreePort(), Services.FreePort());
    }

    public async ValueTask DisposeAsync()
    {
        await process.DisposeAsync();
        folder.Dispose();
    }
}
