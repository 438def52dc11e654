using Orleans.Placement;
using Orleans.Runtime.Placement;

namespace Sluice.Cluster;

/// <summary>Places a grain on the silo that its key names, and nowhere else.</summary>
[GenerateSerializer, Immutable, Alias("sluice.named-silo")]
internal sealed class NamedSiloPlacement : PlacementStrategy;

[AttributeUsage(AttributeTargets.Class)]
internal sealed class OnNamedSiloAttribute() : PlacementAttribute(new NamedSiloPlacement());

internal sealed class NamedSiloDirector : IPlacementDirector
{
    public Task<SiloAddress> OnAddActivation(
        PlacementStrategy strategy,
        PlacementTarget target,
        IPlacementContext context
    )
    {
        var silo = SiloAddress.FromParsableString(target.GrainIdentity.Key.ToString());
        if (!context.GetCompatibleSilos(target).Contains(silo))
            throw new SluiceNotFoundException($"The silo {silo} is gone, or does not run Sluice.");

        return Task.FromResult(silo);
    }
}
