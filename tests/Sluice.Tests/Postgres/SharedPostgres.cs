using Microsoft.Extensions.Logging.Abstractions;
using Sluice.Storage;

namespace Sluice.Tests.Postgres;

/// <summary>One server for a class of tests, each of which takes a database of its own.</summary>
public sealed class SharedPostgres : IAsyncDisposable
{
    private RealPostgres? _server;

    public async ValueTask DisposeAsync()
    {
        if (_server is not null)
            await _server.DisposeAsync();
    }

    /// <summary>Opens a database as a silo does when it starts.</summary>
    internal static async Task<PostgresDatabase> OpenAsync(string connection, string cluster = "sluice")
    {
        var database = PostgresDatabase.Open(connection, cluster, "The connection");
        try
        {
            await PostgresCheck.RunAsync(database, NullLogger.Instance, CancellationToken.None);
            return database;
        }
        catch
        {
            await database.DisposeAsync();
            throw;
        }
    }

    /// <summary>Gives the words with which a silo refuses to start.</summary>
    internal static async Task<string> RefusalAsync(string connection) =>
        (await Assert.ThrowsAsync<SluiceUnavailableException>(() => OpenAsync(connection))).ToString();

    internal static Task<App> StartSiloAsync(Action<SluiceOptions> configure) =>
        App.StartAsync(builder =>
            builder.AddSluice(options =>
            {
                options.SiloPort = Services.FreePort();
                options.GatewayPort = Services.FreePort();
                configure(options);
            })
        );

    internal static RowWrite Write(string key, long? expected = null, long etag = 1) =>
        new(new RowKey("test", key), expected, etag, [1]);

    internal async Task<RealPostgres> ServerAsync() => _server ??= await RealPostgres.StartAsync();

    internal async Task<(RealPostgres Server, string Name, string Connection)> NewDatabaseAsync()
    {
        var server = await ServerAsync();
        var name = await server.NewDatabaseAsync();
        return (server, name, server.ConnectionTo(name));
    }
}
