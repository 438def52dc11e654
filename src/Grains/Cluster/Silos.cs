namespace Sluice.Cluster;

internal sealed class Silos(IClusterMembershipService membership) : ISilos
{
    public IEnumerable<SiloAddress> Active =>
        membership
            .CurrentSnapshot.Members.Values.Where(member => member.Status == SiloStatus.Active)
            .Select(member => member.SiloAddress);
}
