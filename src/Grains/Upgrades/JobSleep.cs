using Sluice.Catalogue;
using Sluice.Storage;

namespace Sluice.Upgrades;

/// <summary>
/// Has a job woken at a far-off time: by a mark, or until the cluster's level has risen, by a reminder as in 0.1.0.
/// </summary>
internal sealed class JobSleep(DurableGrain grain, WorkMark mark, Reminder reminder)
{
    public bool IsAvailable => mark.CanSleep || reminder.IsAvailable;

    /// <param name="due">When; null for never.</param>
    public bool IsSetFor(DateTimeOffset? due)
    {
        if (!mark.CanSleep)
            return reminder.IsSetFor(due);
        return due is not { } time || mark.WakesBy(time);
    }

    public Task SetAsync(DateTimeOffset? due)
    {
        if (!mark.CanSleep)
            return reminder.SetAsync(due);
        return due is { } time ? mark.WakeByAsync(time) : Task.CompletedTask;
    }

    /// <summary>The job is going. A reminder that this leaves behind rings once, and finds nothing.</summary>
    public Task EndAsync() => mark.CanSleep ? Task.CompletedTask : reminder.SetAsync(null, evenIfUnknown: true);

    /// <summary>A reminder has rung, and would go on ringing. The job's mark takes its place.</summary>
    public async Task ReplaceReminderAsync(bool jobExists)
    {
        if (jobExists)
            await mark.SetAsync();

        // The reminder may be a rival activation's, and this one stale.
        await grain.CommitAsync();
        reminder.Rang();
        await reminder.SetAsync(null);
    }
}
