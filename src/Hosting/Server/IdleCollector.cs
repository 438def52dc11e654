using Microsoft.Extensions.Hosting;

namespace Sluice.Server;

/// <summary>Gives memory back once the server has fallen idle. The runtime collects only when something allocates.</summary>
internal sealed class IdleCollector : BackgroundService
{
    private const long IdleBytes = 2 * 1024 * 1024;
    private const long WorthwhileBytes = 8 * 1024 * 1024;

    protected override async Task ExecuteAsync(CancellationToken stoppingToken)
    {
        using var timer = new PeriodicTimer(TimeSpan.FromSeconds(10));
        for (long before = 0, collectedAt = 0; await timer.WaitForNextTickAsync(stoppingToken); )
        {
            // The collection stops every thread, so it is done only while the live heap is small enough for that to be brief.
            var allocated = GC.GetTotalAllocatedBytes();
            if (
                allocated - before < IdleBytes
                && allocated - collectedAt > WorthwhileBytes
                && GC.GetTotalMemory(forceFullCollection: false) < 1024L * 1024 * 1024
            )
            {
                GC.Collect(GC.MaxGeneration, GCCollectionMode.Aggressive, blocking: true, compacting: true);
                collectedAt = allocated;
            }

            before = allocated;
        }
    }
}
