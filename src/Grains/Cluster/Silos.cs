using Sluice.Upgrades;

namespace Sluice.Cluster;

/// <summary>The silos, as Orleans' membership has them now.</summary>
internal sealed class Silos(IClusterMembershipService membership, ClusterLevel level, OlderSilos older) : ISilos
{
    /// <summary>A silo that is older than the level could not read the items that it was given.</summary>
    public IEnumerable<SiloAddress> Active =>
        Members
            .Where(member => member.Status == SiloStatus.Active)
            .Select(member => member.SiloAddress)
            .Where(silo => !level.IsNewest || !older.Contains(silo));

    private IEnumerable<ClusterMember> Members => membership.CurrentSnapshot.Members.Values;
}
