using Orleans.Placement;
using Orleans.Runtime.Placement;

namespace Sluice.Jobs;

/// <summary>A silo's worker. Its shifts run on the thread pool, because handlers are users' code and may block.</summary>
[GrainType(Type), OnNamedSilo]
internal sealed class WorkerGrain(Shifts shifts) : Grain, IWorkerGrain
{
    private const string Type = "sluice.worker";

    public static IWorkerGrain On(IGrainFactory grains, SiloAddress silo) => grains.Get<IWorkerGrain>(Type, silo.ToParsableString());

    public Task<WorkerId?> JoinAsync(string job, string handler) => Task.FromResult(shifts.Join(job, handler));
}

/// <summary>Places a grain on the silo that its key names, and nowhere else.</summary>
[GenerateSerializer, Immutable, Alias("sluice.named-silo")]
internal sealed class NamedSiloPlacement : PlacementStrategy;

[AttributeUsage(AttributeTargets.Class)]
internal sealed class OnNamedSiloAttribute() : PlacementAttribute(new NamedSiloPlacement());

internal sealed class NamedSiloDirector : IPlacementDirector
{
    public Task<SiloAddress> OnAddActivation(PlacementStrategy strategy, PlacementTarget target, IPlacementContext context)
    {
        var silo = SiloAddress.FromParsableString(target.GrainIdentity.Key.ToString());
        return context.GetCompatibleSilos(target).Contains(silo)
            ? Task.FromResult(silo)
            : throw new SluiceUnavailableException($"The silo {silo} is gone, or does not run Sluice.");
    }
}
