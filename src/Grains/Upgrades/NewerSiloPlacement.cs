using System.Diagnostics.CodeAnalysis;
using Microsoft.Extensions.DependencyInjection;
using Orleans.Metadata;
using Orleans.Runtime.Placement;

namespace Sluice.Upgrades;

/// <summary>The cluster's default placement, but never on a silo that is older than the cluster's level.</summary>
[GenerateSerializer, Immutable, Alias("sluice.newer-silo")]
internal sealed class NewerSiloPlacement : PlacementStrategy;

/// <summary>
/// Gives that placement to Sluice's grains. An attribute would put it into the manifest, where an older silo would find
/// a placement that it does not know.
/// </summary>
internal sealed class NewerSiloResolver : IPlacementStrategyResolver
{
    public bool TryResolvePlacementStrategy(
        GrainType grainType,
        GrainProperties? properties,
        [NotNullWhen(true)] out PlacementStrategy? result
    )
    {
        var isOurs = grainType.ToString()?.StartsWith("sluice.", StringComparison.Ordinal) == true;
        var hasItsOwn = properties?.Properties.ContainsKey(WellKnownGrainTypeProperties.PlacementStrategy) ?? true;
        result = isOurs && !hasItsOwn ? new NewerSiloPlacement() : null;
        return result is not null;
    }
}

internal sealed class NewerSiloDirector(IServiceProvider services, ClusterLevel level) : IPlacementDirector
{
    // These are made from the directors, so this one cannot be given them when it is made.
    private OlderSilos Older => field ??= services.GetRequiredService<OlderSilos>();

    private PlacementStrategy Usual => field ??= services.GetRequiredService<PlacementStrategy>();

    private IPlacementDirector UsualDirector =>
        field ??= services.GetRequiredService<PlacementDirectorResolver>().GetPlacementDirector(Usual);

    public async Task<SiloAddress> OnAddActivation(
        PlacementStrategy strategy,
        PlacementTarget target,
        IPlacementContext context
    )
    {
        var silo = await UsualDirector.OnAddActivation(Usual, target, context);
        var isTooOld = level.IsNewest && Older.Contains(silo);
        return isTooOld ? context.LocalSilo : silo;
    }
}
