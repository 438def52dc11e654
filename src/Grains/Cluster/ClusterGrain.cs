using System.Net;
using Orleans.Concurrency;

namespace Sluice.Cluster;

[StatelessWorker(1), GrainType(GrainTypes.Cluster)]
internal sealed class ClusterGrain(IMembershipTable membership) : Grain, IClusterGrain
{
    public async Task<string[]> GetDeadGatewaysAsync()
    {
        DeactivateOnIdle();
        return
        [
            .. (await membership.ReadAllAsync()).Members.Select(row => row.Item1)
                .GroupBy(silo => new IPEndPoint(silo.SiloAddress.Endpoint.Address, silo.ProxyPort).ToString())
                .Where(gateway => gateway.All(silo => silo.Status != SiloStatus.Active))
                .Select(gateway => gateway.Key),
        ];
    }
}
