using Sluice.Catalogue;
using Sluice.Storage;

namespace Sluice.Jobs;

/// <summary>
/// What happens to a job by the calendar: a delayed start, the expiry of old results, and its deletion.
/// </summary>
internal sealed class JobExpiry
{
    /// <summary>A job that starts sooner than this is kept awake. Reminders are too coarse for it.</summary>
    private static readonly TimeSpan Soon = TimeSpan.FromMinutes(2);

    private readonly DurableGrain _grain;
    private readonly JobContents _job;
    private readonly WorkMark _mark;
    private readonly Reminder _reminder;
    private readonly Sweeper _sweeper;
    private readonly SharedTask _tidy;

    public JobExpiry(DurableGrain grain, JobContents job, WorkMark mark, Reminder reminder)
    {
        _grain = grain;
        _job = job;
        _mark = mark;
        _reminder = reminder;
        _sweeper = new Sweeper(job);
        _tidy = new SharedTask(TidyAsync);
    }

    /// <summary>Whether its start is so far off that it waits for a reminder.</summary>
    public bool Sleeps
    {
        get
        {
            var isFarOff = _grain.Clock.UtcNow + Soon < _job.Definition.StartAt;
            return isFarOff && _job.Machine.Halt == Halt.None && _reminder.IsAvailable;
        }
    }

    public DateTimeOffset? NextWakeUp => Sleeps && !_job.HasEnded ? _job.Definition.StartAt - Soon : NextExpiry;

    /// <summary>Whether the store has something that should be gone.</summary>
    public bool IsUntidy => _job.IsDeleted || IsExpiryDue || _job.Life.AwaitsSweep;

    private DateTimeOffset? NextExpiry => _job.Life.NextExpiry(_job.Definition.KeepFor);

    private bool IsExpiryDue => _grain.Clock.UtcNow >= NextExpiry;

    public void TidyIfDue()
    {
        if (IsUntidy)
            _grain.InBackground(_tidy.JoinAsync());
    }

    private async Task TidyAsync()
    {
        await _mark.SetAsync();
        await Task.Yield();
        while (!_job.IsDeleted && IsExpiryDue)
        {
            if (_job.Life.EndedAt is null)
                _job.Life = _job.Life.ExpiringFirst();
            else
                _job.Machine.Stop(Halt.Deleted);
        }

        await _grain.CommitAsync();
        if (_job.Stored is { Progress.Halt: not Halt.Deleted } kept)
            await SweepAsync(kept);
        else if (_job.Stored is { Progress.Slots: [] } deleted)
            await DeleteAsync(deleted);
    }

    private async Task SweepAsync(JobRecord stored)
    {
        var swept = await _sweeper.DeleteExpiredAsync(stored);
        _job.Life = _job.Life with { Swept = swept };
        await _grain.CommitAsync();
    }

    private async Task DeleteAsync(JobRecord stored)
    {
        await Task.WhenAll(_job.Input.SettleAsync(), _job.Results.SettleAsync()).ConfigureAwait(Awaits.Quietly);
        await _sweeper.DeleteAllAsync(stored);
        await _reminder.SetAsync(null, evenIfUnknown: true);

        _job.IsGone = true;
        await _grain.CommitAsync();
        _mark.Unlist();
        _grain.Leave();
    }
}
