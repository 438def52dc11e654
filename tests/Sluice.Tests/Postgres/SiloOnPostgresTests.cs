using Npgsql;
using static Sluice.Tests.Postgres.SharedPostgres;

namespace Sluice.Tests.Postgres;

public sealed class SiloOnPostgresTests(SharedPostgres postgres) : IClassFixture<SharedPostgres>
{
    private const int Transfers = 200;

    [Fact]
    public async Task Clusters_with_different_ids_share_a_database_and_nothing_else()
    {
        var connection = (await postgres.NewDatabaseAsync()).Connection;
        Task<App> StartAsync(string cluster) =>
            StartSiloAsync(options =>
            {
                options.Postgres = connection;
                options.ClusterId = cluster;
            });
        await using var one = await StartAsync("one");
        await using var other = await StartAsync("other");

        await using var held = await one.Sluice.Locks.AcquireAsync("key").Soon();
        await using var same = await other.Sluice.Locks.AcquireAsync("key").Soon();
        await WorkAsync(one);
        await Assert.ThrowsAsync<SluiceNotFoundException>(() => other.Sluice.Accounts.GetBalanceAsync("b"));
    }

    [Fact]
    public async Task Busy_silo_uses_at_most_six_connections_and_logs_no_password()
    {
        const string Password = "p@ss/w;rd='#?% ü";
        var (server, name, _) = await postgres.NewDatabaseAsync();
        await server.RunAsync($"CREATE ROLE odd LOGIN PASSWORD $${Password}$$; ALTER DATABASE {name} OWNER TO odd");
        var url = $"postgres://odd:{Uri.EscapeDataString(Password)}@{server.Host}:{server.Port}/{name}";
        await using var app = await StartSiloAsync(options => options.Postgres = url);

        await WorkAsync(app);

        var connections = await server.RunAsync("SELECT count(*) FROM pg_stat_activity WHERE usename = 'odd'");
        Assert.InRange((long)connections!, 1, 6);
        Assert.Contains(app.Logs, line => line.Contains($"PostgreSQL at {server.Host}:{server.Port}/{name}"));
        Assert.DoesNotContain(app.Logs, line => line.Contains("p@ss") || line.Contains("p%40ss"));
        Assert.DoesNotContain(app.Logs, line => line.Contains("may lose writes"));
    }

    [Theory]
    [InlineData("Password=hunter2-wrong", "refused the credentials")]
    [InlineData("Database=missing", "\"missing\" does not exist")]
    [InlineData("SSL Mode=Require", "SSL")]
    public async Task Refusal_names_its_cause_and_no_password(string change, string cause)
    {
        var refusal = await RefusalAsync($"{(await postgres.ServerAsync()).Connection};{change}");

        Assert.Contains(cause, refusal);
        Assert.DoesNotContain("hunter2", refusal);
    }

    [Fact]
    public async Task Application_s_data_source_is_used_and_not_disposed()
    {
        await using var source = NpgsqlDataSource.Create((await postgres.NewDatabaseAsync()).Connection);
        await using (var app = await StartSiloAsync(options => options.UsePostgres(source)))
            await WorkAsync(app);

        await using var command = source.CreateCommand("SELECT count(*) > 0 FROM sluice.records");
        Assert.Equal(true, await command.ExecuteScalarAsync());
    }

    [Fact]
    public async Task Silo_works_through_pgbouncer_in_transaction_mode()
    {
        var (server, name, connection) = await postgres.NewDatabaseAsync();
        using var folder = new TempFolder();
        var port = Services.FreePort();
        var settings = $"""
            [databases]
            {name} = host={server.Host} port={server.Port}
            [pgbouncer]
            listen_addr = 127.0.0.1
            listen_port = {port}
            unix_socket_dir =
            auth_type = scram-sha-256
            auth_file = {folder.Write("users", $"\"app\" \"{RealPostgres.Password}\"\n")}
            pool_mode = transaction
            default_pool_size = 2
            server_round_robin = 1
            server_reset_query_always = 1
            """;
        string[] command = [.. RealPostgres.AsItsUser, Services.Find("pgbouncer"), folder.Write("ini", settings)];
        await RealPostgres.GiveAsync(folder.Path);
        await using var pooler = new Child(command[0], command[1..], folder.Path);
        await pooler.SaysAsync("process up");

        await using var app = await StartSiloAsync(options => options.Postgres = $"{connection};Port={port}");
        await WorkAsync(app);

        Assert.Contains("login attempt", pooler.Text);
        Assert.DoesNotContain(app.Logs, line => line.Contains("cannot be used"));
    }

    private static async Task WorkAsync(App app)
    {
        var accounts = app.Sluice.Accounts;
        await accounts.OpenAsync("a", "EUR", new AccountOptions { Floor = -Transfers }).Soon();
        await accounts.OpenAsync("b", "EUR").Soon();
        await Task.WhenAll(Enumerable.Range(0, Transfers).Select(i => accounts.TransferAsync($"t{i}", "a", "b", 1)))
            .Soon();
        Assert.Equal(Transfers, await accounts.GetBalanceAsync("b"));
    }
}
