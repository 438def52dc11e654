namespace Sluice;

/// <summary>The silos of the cluster, or of a simulated one.</summary>
internal interface ISilos
{
    IEnumerable<SiloAddress> Active { get; }
}
