using Azure.Data.Tables;
using Microsoft.Extensions.Diagnostics.HealthChecks;
using StackExchange.Redis;

namespace Sluice.Tests.Storage;

public sealed class RealProviderTests
{
    private const string Row = """
        grainidhash = @GrainIdHash AND graintypehash = @GrainTypeHash AND grainidn0 = @GrainIdN0
        AND grainidn1 = @GrainIdN1 AND graintypestring = @GrainTypeString
        AND grainidextensionstring = @GrainIdExtensionString AND serviceid = @ServiceId
        """;

    /// <summary>
    /// The provider takes its statements from a table, and its package has none. Like those that Orleans publishes,
    /// these have no unique key, look before they insert, and count versions from 1.
    /// </summary>
    private const string AdoNetSchema = $"""
        CREATE TABLE orleansstorage (
            grainidhash integer, graintypehash integer, grainidn0 bigint, grainidn1 bigint, graintypestring text,
            grainidextensionstring text, serviceid text, payloadbinary bytea, version integer);
        CREATE TABLE orleansquery (querykey text, querytext text);
        INSERT INTO orleansquery VALUES
        ('ReadFromStorageKey', 'SELECT payloadbinary, version FROM orleansstorage WHERE {Row}'),
        ('WriteToStorageKey', 'WITH changed AS (
                UPDATE orleansstorage SET payloadbinary = @PayloadBinary, version = version + 1
                WHERE {Row} AND version = @GrainStateVersion RETURNING version),
            added AS (
                INSERT INTO orleansstorage SELECT @GrainIdHash, @GrainTypeHash, @GrainIdN0, @GrainIdN1,
                    @GrainTypeString, @GrainIdExtensionString, @ServiceId, @PayloadBinary, 1
                WHERE @GrainStateVersion IS NULL AND NOT EXISTS (SELECT FROM orleansstorage WHERE {Row})
                RETURNING version)
            SELECT coalesce((SELECT max(version) FROM changed), (SELECT version FROM added), @GrainStateVersion)
                AS NewGrainStateVersion'),
        ('ClearStorageKey', 'UPDATE orleansstorage SET payloadbinary = NULL, version = version + 1
            WHERE {Row} AND version = @GrainStateVersion RETURNING version AS NewGrainStateVersion'),
        ('DeleteStorageKey', 'DELETE FROM orleansstorage
            WHERE {Row} AND version = @GrainStateVersion RETURNING version + 1 AS NewGrainStateVersion');
        """;

    [Fact]
    public async Task AdoNet_on_PostgreSQL_is_unhealthy_until_it_has_the_index_that_the_error_names()
    {
        await using var postgres = await RealPostgres.StartAsync();
        await postgres.RunAsync(AdoNetSchema);

        await FindAdviceAsync(postgres, deletes: true);
        var leftOver = await postgres.RunAsync("SELECT count(*) FROM orleansstorage WHERE graintypestring ~ 'probe'");
        Assert.Equal(0L, leftOver);

        var advice = await FindAdviceAsync(postgres, deletes: false);
        await postgres.RunAsync(advice[advice.IndexOf("DELETE FROM", StringComparison.Ordinal)..]);
        foreach (var deletes in (bool[])[true, false])
        {
            await using var app = await StartAdoNetAsync(postgres, deletes);
            Assert.Equal(HealthStatus.Healthy, (await app.VerdictAsync()).Status);
            await app.AssertStaleActivationIsRefusedAsync();
            await app.AssertServesAsync();
        }
    }

    [Theory]
    [InlineData("redis")]
    [InlineData("azure")]
    public async Task Orleans_providers_that_the_error_recommends_pass(string kind)
    {
        await using var store = await RealStore.StartAsync(kind);
        await using var app = await OwnCluster.StartAsync(silo => AddStorage(silo, store));
        Assert.Equal("The grain storage checks ETags.", (await app.VerdictAsync()).Description);
        await app.AssertStaleActivationIsRefusedAsync();
    }

    [Fact]
    public async Task Orleans_memory_storage_which_needs_a_running_silo_is_probed_too()
    {
        await using var app = await OwnCluster.StartAsync(silo => silo.AddMemoryGrainStorageAsDefault());
        var verdict = await app.VerdictAsync();
        Assert.True(verdict.Status == HealthStatus.Healthy, verdict.Description);
        await app.AssertStaleActivationIsRefusedAsync();
    }

    private static async Task<string> FindAdviceAsync(RealPostgres postgres, bool deletes)
    {
        await using var app = await StartAdoNetAsync(postgres, deletes);
        var verdict = await app.VerdictAsync();
        Assert.Contains("two first writes", verdict.Description);
        Assert.Equal(HealthStatus.Unhealthy, verdict.Status);
        if (deletes)
            Assert.Single(app.Logs, line => line.Contains("cannot safely delete"));
        await app.AssertServesAsync();
        return verdict.Description!;
    }

    private static void AddStorage(ISiloBuilder silo, RealStore store)
    {
        if (store.Kind == "redis")
        {
            silo.AddRedisGrainStorage("sluice", redis =>
            {
                redis.ConfigurationOptions = ConfigurationOptions.Parse(store.Connection);
                redis.DeleteStateOnClear = true;
            });
            return;
        }

        silo.AddAzureTableGrainStorage("sluice", azure =>
        {
            azure.TableServiceClient = new TableServiceClient(store.Connection);
            azure.DeleteStateOnClear = true;
        });
    }

    private static Task<App> StartAdoNetAsync(RealPostgres postgres, bool deletes) =>
        OwnCluster.StartAsync(silo =>
            silo.AddAdoNetGrainStorageAsDefault(ado =>
            {
                ado.Invariant = "Npgsql";
                ado.ConnectionString = postgres.Connection;
                ado.DeleteStateOnClear = deletes;
            })
        );
}
