using Npgsql;

namespace Sluice.Benchmarks;

internal sealed record PostgresServer(NpgsqlDataSource Source, string Connection)
{
    public static async Task<PostgresServer> StartAsync(Processes processes)
    {
        var port = processes.FreePort();
        var data = Directory.CreateDirectory(Path.Combine(processes.Folder, "postgres")).FullName;

        // PostgreSQL refuses to run as root.
        string[] asUser = [];
        if (Environment.IsPrivilegedProcess)
        {
            asUser = ["setpriv", "--reuid=postgres", "--regid=postgres", "--clear-groups"];
            await processes.RunAsync("sh", "-c", "chmod 711 . && chown postgres: postgres");
        }

        string[] initialize = [Processes.Find("initdb"), "-D", data, "-U", "bench", "-A", "trust", "--no-sync"];
        await processes.RunAsync([.. asUser, .. initialize]);

        string[] serve = [Processes.Find("postgres"), "-D", data, "-h", "127.0.0.1", "-p", $"{port}", "-k", ""];
        string[] settings = ["-c", "max_connections=200", "-c", "shared_buffers=512MB"];
        await processes.ServeAsync(port, [.. asUser, .. serve, .. settings]);

        var connection =
            $"Host=127.0.0.1;Port={port};Username=bench;Database=postgres;Max Auto Prepare=20;No Reset On Close=true";
        var source = NpgsqlDataSource.Create(connection);
        await WaitForAnswerAsync(source);
        return new(source, connection);
    }

    private static async Task WaitForAnswerAsync(NpgsqlDataSource source)
    {
        for (var tries = 0; tries < 100; tries++)
        {
            var query = await Task.WhenAny(source.CreateCommand("SELECT 1").ExecuteScalarAsync());
            if (query.IsCompletedSuccessfully)
                return;
            await Task.Delay(100);
        }
    }
}
