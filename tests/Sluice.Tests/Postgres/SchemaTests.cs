using Sluice.Storage;
using static Sluice.Tests.Postgres.SharedPostgres;

namespace Sluice.Tests.Postgres;

public sealed class SchemaTests(SharedPostgres postgres) : IClassFixture<SharedPostgres>
{
    private const string CountSteps = "SELECT count(*) FROM sluice.steps";

    private static readonly long AllSteps = PostgresSchema.Script().Split("INSERT INTO sluice.steps").Length - 1;

    [Theory]
    [InlineData("read committed")]
    [InlineData("serializable")]
    public async Task Three_silos_that_start_at_once_make_one_schema(string isolation)
    {
        var (server, name, connection) = await postgres.NewDatabaseAsync();
        await server.RunAsync($"ALTER DATABASE {name} SET default_transaction_isolation = '{isolation}'");

        foreach (var database in await Task.WhenAll(Enumerable.Range(0, 3).Select(_ => OpenAsync(connection))))
            await database.DisposeAsync();

        Assert.Equal(AllSteps, await server.RunAsync(CountSteps, name));
    }

    [Fact]
    public async Task Schema_of_fewer_steps_is_upgraded()
    {
        for (var steps = 0; steps < AllSteps; steps++)
        {
            var (server, name, connection) = await postgres.NewDatabaseAsync();
            await server.RunAsync(PostgresSchema.Script(steps: steps), name);

            await using var database = await OpenAsync(connection);

            Assert.Equal(AllSteps, await server.RunAsync(CountSteps, name));
        }
    }

    [Fact]
    public async Task Schema_of_a_later_release_is_used_as_it_is()
    {
        var (server, name, connection) = await postgres.NewDatabaseAsync();
        await server.RunAsync($"{PostgresSchema.Script()} INSERT INTO sluice.steps VALUES ({AllSteps + 1})", name);

        await using var database = await OpenAsync(connection);

        Assert.Equal(AllSteps + 1, await server.RunAsync(CountSteps, name));
    }

    [Fact]
    public async Task Role_that_may_not_create_tables_is_told_of_the_command_whose_sql_lets_it_work()
    {
        using var folder = new TempFolder();
        var (server, name, _) = await postgres.NewDatabaseAsync();
        await server.RunAsync($"CREATE ROLE \"Web-App\" LOGIN PASSWORD '{RealPostgres.Password}'");
        var connection = server.ConnectionTo(name, "Web-App");

        var refusal = await RefusalAsync(connection);
        Assert.Contains("may not make the schema", refusal);
        Assert.Contains("sluice schema --role Web-App", refusal);

        await server.RunAsync(PostgresSchema.Script("Web-App", steps: 0), name);
        Assert.Contains("may not", await RefusalAsync(connection));
        await server.RunAsync(PostgresSchema.Script(), name);
        Assert.Contains("may not use the tables clusters, members,", await RefusalAsync(connection));

        var sql = (await Child.RunSluiceAsync(folder, "schema", "--role", "Web-App")).Expect(0).Output;
        string[] flags = ["-X", "-v", "ON_ERROR_STOP=1", $"{server.Url}?dbname={name}"];
        (await new Child(RealPostgres.Program("psql"), flags, input: sql).RunAsync()).Expect(0);

        await using var app = await StartSiloAsync(options => options.Postgres = connection);
        await using var held = await app.Sluice.Locks.AcquireAsync("key").Soon();
    }
}
