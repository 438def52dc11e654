using Microsoft.Extensions.DependencyInjection;
using Orleans.Metadata;
using Orleans.Storage;
using Sluice.Cluster;
using Sluice.Storage;
using Sluice.Upgrades;

namespace Sluice.Tests.Cluster;

public sealed class LevelTests
{
    [Fact]
    public async Task Level_waits_for_the_last_older_silo_and_one_that_comes_back_is_given_nothing()
    {
        var started = 0;
        await using var rig = await TimedCluster.StartAsync(services =>
        {
            if (Interlocked.Increment(ref started) == 1)
                LookOlder(services);
        });
        var cluster = rig.Cluster;
        var older = cluster.Silos[0];
        var newer = await cluster.AddSiloAsync();
        var silo = cluster.Orleans.GetSiloServiceProvider(cluster.Orleans.Silos[^1].SiloAddress);

        await Until(() => rig.Logs.Any(line => line.Contains($"The silo {older} runs an older release")));
        Assert.Equal(Formats.First, await FormatOfNewAccountAsync(silo, "before"));

        await cluster.StopSiloAsync(older);
        await Until(() => silo.GetRequiredService<ClusterLevel>().IsNewest);
        Assert.Equal(Formats.Newest, await FormatOfNewAccountAsync(silo, "after"));

        await cluster.AddSiloAsync(LookOlder);
        await Until(() => silo.GetRequiredService<OlderSilos>().Known.Any());
        var sluice = silo.GetRequiredService<SluiceClient>();
        var results = await sluice.Jobs.MapAllAsync<int, int>("echo", Enumerable.Range(0, 200)).Soon();
        Assert.Equal([newer], results.Select(result => result.Silo).Distinct());

        await Task.WhenAll(Enumerable.Range(0, 40).Select(i => sluice.Accounts.OpenAsync($"a{i}", "EUR")));
        var management = silo.GetRequiredService<IGrainFactory>().GetGrain<IManagementGrain>(0);
        var accounts = await management.GetDetailedGrainStatistics();
        var hosts = accounts.Where(grain => grain.GrainId.Type.ToString() == GrainTypes.Account);
        Assert.Equal([newer], hosts.Select(grain => grain.SiloAddress.Endpoint.ToString()).Distinct());
    }

    /// <summary>Leaves the format out of the silo's manifest, as 0.1.0 does, and has it raise no level.</summary>
    private static void LookOlder(IServiceCollection services)
    {
        services.Remove(
            services.Single(service => !service.IsKeyedService && service.ImplementationType == typeof(LevelKeeper))
        );
        services.AddSingleton<IGrainPropertiesProvider, WithoutFormat>();
    }

    private static async Task<byte> FormatOfNewAccountAsync(IServiceProvider silo, string account)
    {
        await silo.GetRequiredService<SluiceClient>().Accounts.OpenAsync(account, "EUR");
        var key = new RecordKey("account", account);
        var state = new GrainState<RecordBytes>(new());
        await silo.GetRequiredService<IGrainStorage>().ReadStateAsync(key.StateName, key.GrainId, state);
        return state.State!.Bytes![0];
    }

    private sealed class WithoutFormat : IGrainPropertiesProvider
    {
        public void Populate(Type grainClass, GrainType grainType, Dictionary<string, string> properties) =>
            properties.Remove(ReadsNewestFormatAttribute.Property);
    }
}
