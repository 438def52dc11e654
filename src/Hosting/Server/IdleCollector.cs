using Microsoft.Extensions.Hosting;

namespace Sluice.Server;

/// <summary>
/// Gives memory back once the server has fallen idle. The runtime collects only when something allocates.
/// </summary>
internal sealed class IdleCollector : BackgroundService
{
    private const long IdleBytes = 2 * 1024 * 1024;
    private const long WorthwhileBytes = 8 * 1024 * 1024;

    /// <summary>
    /// The collection stops every thread, so it is done only while the live heap is small enough for that to be brief.
    /// </summary>
    private const long SmallHeapBytes = 1024 * 1024 * 1024;

    private static readonly TimeSpan Period = TimeSpan.FromSeconds(10);

    protected override async Task ExecuteAsync(CancellationToken stoppingToken)
    {
        using var timer = new PeriodicTimer(Period);
        long allocatedAtLastTick = 0;
        long allocatedAtLastCollection = 0;
        while (await timer.WaitForNextTickAsync(stoppingToken))
        {
            var allocated = GC.GetTotalAllocatedBytes();
            var isIdle = allocated - allocatedAtLastTick < IdleBytes;
            var isWorthwhile = allocated - allocatedAtLastCollection > WorthwhileBytes;
            var isBrief = GC.GetTotalMemory(forceFullCollection: false) < SmallHeapBytes;
            if (isIdle && isWorthwhile && isBrief)
            {
                GC.Collect(GC.MaxGeneration, GCCollectionMode.Aggressive, blocking: true, compacting: true);
                allocatedAtLastCollection = allocated;
            }

            allocatedAtLastTick = allocated;
        }
    }
}
