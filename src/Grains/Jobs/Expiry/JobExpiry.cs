using Sluice.Catalogue;
using Sluice.Storage;
using Sluice.Upgrades;

namespace Sluice.Jobs;

/// <summary>
/// What happens to a job by the calendar: a delayed start, the end of an abandoned upload, the expiry of old results,
/// and its deletion.
/// </summary>
internal sealed class JobExpiry
{
    /// <summary>A job that starts sooner than this is kept awake, so that it starts on time.</summary>
    private static readonly TimeSpan Soon = TimeSpan.FromMinutes(2);

    private readonly DurableGrain _grain;
    private readonly JobContents _job;
    private readonly WorkMark _mark;
    private readonly JobSleep _sleep;
    private readonly Sweeper _sweeper;
    private readonly SharedTask _tidy;

    public JobExpiry(DurableGrain grain, JobContents job, WorkMark mark, JobSleep sleep)
    {
        _grain = grain;
        _job = job;
        _mark = mark;
        _sleep = sleep;
        _sweeper = new Sweeper(job);
        _tidy = new SharedTask(TidyAsync);
    }

    /// <summary>Whether its start is so far off that it need not be kept awake.</summary>
    public bool Sleeps
    {
        get
        {
            var isFarOff = Now + Soon < _job.Definition.StartAt;
            return isFarOff && _job.Machine.Halt == Halt.None && _sleep.IsAvailable;
        }
    }

    public DateTimeOffset? NextWakeUp
    {
        get
        {
            var start = Sleeps && !_job.HasEnded ? _job.Definition.StartAt - Soon : null;
            DateTimeOffset?[] dates = [start, NextExpiry, AbandonedAt];
            return dates.Min();
        }
    }

    /// <summary>Whether the store has something that should be gone, or an upload that should have ended.</summary>
    public bool IsUntidy => _job.IsDeleted || _job.Life.AwaitsSweep || IsAnythingDue;

    private DateTimeOffset Now => _grain.Clock.UtcNow;

    private DateTimeOffset? NextExpiry => _job.Life.NextExpiry(_job.Definition.KeepFor);

    /// <summary>The items that an uploader did send are run first.</summary>
    private DateTimeOffset? AbandonedAt
    {
        get
        {
            var awaitsOnlyInput = _job.Unfinished == 0 && !_job.HasEnded;
            return awaitsOnlyInput ? _job.Terms.Upload?.HeardAt + UploadState.LongestSilence : null;
        }
    }

    private bool IsAnythingDue => Now >= NextExpiry || Now >= AbandonedAt;

    public void TidyIfDue()
    {
        if (IsUntidy)
            _grain.InBackground(_tidy.JoinAsync());
    }

    /// <summary>Expires the results and ids that are due, at once, so that no call is answered from them.</summary>
    public void ExpireResults()
    {
        var before = _job.Life.Expired;
        while (_job.Life.EndedAt is null && Now >= NextExpiry)
            _job.Life = _job.Life.ExpiringFirst();
        if (_job.Life.Expired != before)
            TidyIfDue();
    }

    private async Task TidyAsync()
    {
        await Task.Yield();
        await _mark.SetAsync();
        ExpireResults();
        if (Now >= AbandonedAt)
            Abandon();
        if (_job.Life.EndedAt is not null && Now >= NextExpiry)
            _job.Machine.Stop(Halt.Deleted);

        // More may expire during the write, and then gets a sweep of its own.
        var expired = _job.Life.Expired;
        if (!_job.IsDeleted)
            await _sweeper.PrepareAsync(expired);
        await _grain.CommitAsync();
        if (_job.Stored is { Progress.Halt: not Halt.Deleted } kept)
            await SweepAsync(kept, expired);
        else if (_job.Stored is { Progress.Slots: [] } deleted)
            await DeleteAsync(deleted);
    }

    private void Abandon()
    {
        _job.Machine.Stop(Halt.Cancelled);
        if (_job.Terms.Upload is { } upload)
            _job.Terms = _job.Terms with { Upload = upload with { IsAbandoned = true } };
        _grain.Logger.UploadAbandoned(_grain.Name, _job.Items.Count);
    }

    private async Task SweepAsync(JobRecord stored, long expired)
    {
        if (!stored.Life.AwaitsSweep)
            return;

        var swept = await _sweeper.DeleteExpiredAsync(stored, expired);
        _job.Life = _job.Life with { Swept = swept };
        await _grain.CommitAsync();
    }

    private async Task DeleteAsync(JobRecord stored)
    {
        await Task.WhenAll(_job.Input.SettleAsync(), _job.Results.SettleAsync()).ConfigureAwait(Awaits.Quietly);
        await _sweeper.DeleteAllAsync(stored);
        await _sleep.EndAsync();

        _job.IsGone = true;
        await _grain.CommitAsync();
        _mark.Unlist();
        _grain.Leave();
    }
}
