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
        var held = await Task.WhenAll(silos.Active.Select(async silo =>
        {
            try
            {
                return await SiloGrain.On(GrainFactory, silo).GetHeldKeysAsync(count);
            }
            catch (SluiceNotFoundException)
            {
                return [];
            }
        }));
        return [.. held.SelectMany(keys => keys).OrderByDescending(key => key.For).Select(key => key.Key).Distinct().Take(count)];
    }

    public async Task<string[]> GetDeadGatewaysAsync()
    {
        DeactivateOnIdle();
        return
        [
            .. (await table.ReadAllAsync()).Members.Select(row => row.Item1)
                .GroupBy(silo => new IPEndPoint(silo.SiloAddress.Endpoint.Address, silo.ProxyPort).ToString())
                .Where(gateway => gateway.All(silo => silo.Status != SiloStatus.Active))
                .Select(gateway => gateway.Key),
        ];
    }
}
