using Sluice.Storage;

namespace Sluice.Jobs;

/// <summary>The jobs that a schedule starts.</summary>
internal sealed class TickJobs(DurableGrain grain)
{
    /// <summary>
    /// Whether the job of an earlier tick has yet to end. One that waits for a handler which the schedule no longer
    /// names would never end, and is cancelled.
    /// </summary>
    public async Task<bool> IsInTheWayAsync(string id, Schedule schedule)
    {
        var job = new Job(grain.Calls, id);
        if (await job.FindAsync(TimeSpan.Zero, CancellationToken.None) is not { EndedAt: null } status)
            return false;

        var isStuck = status is { Problem: not null, Running: 0 };
        if (!isStuck || status.Definition.Handler == schedule.Job.Handler)
            return true;

        grain.Logger.TickJobCancelled(grain.Name, id, status.Definition.Handler);
        await RunUnlessRefusedAsync(() => job.CancelAsync(CancellationToken.None));
        return false;
    }

    public Task StartAsync(string id, Schedule schedule) =>
        RunUnlessRefusedAsync(async () =>
        {
            var job = new Job(grain.Calls, id);
            var terms = new StartTerms(StatedOptions.All, IsUpload: true);
            await job.StartAsync(schedule.Job with { Terms = terms }, CancellationToken.None);
            await job.UploadAllAsync(schedule.Items.ToAsyncEnumerable(), ahead: null, CancellationToken.None);
        });

    /// <summary>A refusal would be the same at every try, and must not hold up the later ticks.</summary>
    private async Task RunUnlessRefusedAsync(Func<Task> calls)
    {
        try
        {
            await calls();
        }
        catch (Exception error) when (error is ArgumentException or SluiceConflictException or SluiceNotFoundException)
        {
            grain.Logger.TickFailed(grain.Name, error.Message);
        }
    }
}
