using Sluice.Cluster;

namespace Sluice.Upgrades;

/// <summary>
/// The cluster's level, as far as this silo knows it: the format in which records are written. It only rises. Until it
/// does, a record may hold only what 0.1.0 writes back whole, since that release drops the fields it does not know.
/// </summary>
internal sealed class ClusterLevel
{
    private volatile bool _isNewest;

    /// <summary>Whether records may have the fields that this release has added.</summary>
    public bool IsNewest => _isNewest;

    public byte Format => _isNewest ? Formats.Newest : Formats.First;

    /// <summary>Call it only on proof that the level has risen: the store has a record of the newest format.</summary>
    public void Raise() => _isNewest = true;
}
