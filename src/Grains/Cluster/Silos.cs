namespace Sluice.Cluster;

/// <summary>The silos, as Orleans' membership has them now.</summary>
internal sealed class Silos(IClusterMembershipService membership) : ISilos
{
    public IEnumerable<SiloAddress> Active =>
        Members.Where(member => member.Status == SiloStatus.Active).Select(member => member.SiloAddress);

    private IEnumerable<ClusterMember> Members => membership.CurrentSnapshot.Members.Values;
}
