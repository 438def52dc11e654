using System.Net;
using Orleans.Concurrency;
using Sluice.Accounts;
using Sluice.Storage;

namespace Sluice.Cluster;

[StatelessWorker(1), GrainType(GrainTypes.ClusterType)]
internal sealed class ClusterGrain(IMembershipTable table, ISilos silos, RecordStore store) : Grain, IClusterGrain
{
    public Task<OperationResult?> FindOperationAsync(string id)
    {
        DeactivateOnIdle();
        return store.FindOperationAsync(id);
    }

    public async Task<string[]> GetHeldKeysAsync(int count)
    {
        DeactivateOnIdle();
        var held = await Task.WhenAll(
            silos.Active.Select(async silo =>
            {
                try
                {
                    return await SiloGrain.On(GrainFactory, silo).GetHeldKeysAsync(count);
                }
                catch (SluiceNotFoundException)
                {
                    return [];
                }
            })
        );
        return
        [
            .. held.SelectMany(keys => keys)
                .OrderByDescending(key => key.For)
                .Select(key => key.Key)
                .Distinct()
                .Take(count),
        ];
    }

    /// <summary>A silo that is gone is left out once another has taken its address, or after an hour.</summary>
    public async Task<SiloReport[]> GetSilosAsync()
    {
        DeactivateOnIdle();
        var members = (await table.ReadAllAsync())
            .Members.Select(row => row.Item1)
            .GroupBy(silo => silo.SiloAddress.Endpoint.ToString())
            .Select(same => same.MaxBy(silo => silo.SiloAddress.Generation)!)
            .Where(silo =>
                silo.Status != SiloStatus.Dead || DateTime.UtcNow - silo.IAmAliveTime < TimeSpan.FromHours(1)
            );
        return await Task.WhenAll(
            members
                .OrderBy(silo => silo.SiloAddress.Endpoint.ToString(), StringComparer.Ordinal)
                .Select(async silo =>
                {
                    var vitals =
                        silo.Status == SiloStatus.Active
                            ? SiloGrain
                                .On(GrainFactory, silo.SiloAddress)
                                .GetVitalsAsync()
                                .WaitAsync(TimeSpan.FromSeconds(1))
                            : null;
                    await (vitals ?? Task.CompletedTask).ConfigureAwait(Awaits.Quietly);
                    return new SiloReport(
                        silo.SiloAddress.Endpoint.ToString(),
                        silo.Status.ToString().ToLowerInvariant(),
                        vitals is { IsCompletedSuccessfully: true } ? vitals.Result : null
                    );
                })
        );
    }

    public async Task<string[]> GetDeadGatewaysAsync()
    {
        DeactivateOnIdle();
        return
        [
            .. (await table.ReadAllAsync())
                .Members.Select(row => row.Item1)
                .GroupBy(silo => new IPEndPoint(silo.SiloAddress.Endpoint.Address, silo.ProxyPort).ToString())
                .Where(gateway => gateway.All(silo => silo.Status != SiloStatus.Active))
                .Select(gateway => gateway.Key),
        ];
    }
}
