using Sluice.Cluster;

namespace Sluice.Jobs;

/// <summary>
/// A silo's worker. Its shifts run on the thread pool, because handlers are users' code and may block.
/// </summary>
[GrainType(Type), OnNamedSilo]
internal sealed class WorkerGrain(Shifts shifts) : Grain, IWorkerGrain
{
    private const string Type = "sluice.worker";

    public static IWorkerGrain On(IGrainFactory grains, SiloAddress silo) =>
        grains.Get<IWorkerGrain>(Type, silo.ToParsableString());

    public Task<WorkerId?> JoinAsync(string job, string handler) => Task.FromResult(shifts.Join(job, handler));
}
