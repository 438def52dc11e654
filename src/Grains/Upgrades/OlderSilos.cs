using System.Globalization;
using Orleans.Metadata;
using Sluice.Cluster;

namespace Sluice.Upgrades;

/// <summary>Tells from Orleans' cluster manifest which silos run an older release of Sluice.</summary>
internal sealed class OlderSilos(IClusterManifestProvider manifests, IClusterMembershipService membership)
{
    private static readonly GrainType SiloGrainType = GrainType.Create(SiloGrain.Type);

    public IEnumerable<SiloAddress> Known =>
        manifests.Current.Silos.Where(silo => IsOlder(silo.Value)).Select(silo => silo.Key);

    /// <summary>
    /// A silo whose manifest is not known may be older. One that is still joining has no grains, and does not count.
    /// </summary>
    public bool AreAllGone
    {
        get
        {
            var members = membership.CurrentSnapshot.Members.Values;
            var known = manifests.Current.Silos;
            return members
                .Where(member => member.Status is SiloStatus.Active or SiloStatus.ShuttingDown or SiloStatus.Stopping)
                .All(member => known.TryGetValue(member.SiloAddress, out var manifest) && !IsOlder(manifest));
        }
    }

    public bool Contains(SiloAddress silo) =>
        manifests.Current.Silos.TryGetValue(silo, out var manifest) && IsOlder(manifest);

    /// <summary>A silo of the user's cluster that does not run Sluice at all is not older.</summary>
    private static bool IsOlder(GrainManifest manifest)
    {
        if (!manifest.Grains.TryGetValue(SiloGrainType, out var grain))
            return false;
        return !grain.Properties.TryGetValue(ReadsNewestFormatAttribute.Property, out var format)
            || byte.Parse(format, CultureInfo.InvariantCulture) < Formats.Newest;
    }
}

/// <summary>Puts the newest format that this silo reads into its manifest.</summary>
[AttributeUsage(AttributeTargets.Class)]
internal sealed class ReadsNewestFormatAttribute : Attribute, IGrainPropertiesProviderAttribute
{
    public const string Property = "sluice.format";

    public void Populate(
        IServiceProvider services,
        Type grainClass,
        GrainType grainType,
        Dictionary<string, string> properties
    ) => properties[Property] = Formats.Newest.ToString(CultureInfo.InvariantCulture);
}
