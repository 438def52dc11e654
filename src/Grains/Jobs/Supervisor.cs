using Sluice.Catalogue;
using Sluice.Cluster;
using Sluice.Storage;
using Sluice.Time;
using Sluice.Upgrades;

namespace Sluice.Jobs;

/// <summary>
/// Keeps a job going with nobody asking. While the job has work, it keeps a mark in the catalogue and looks at the job
/// about once a second. Otherwise it sleeps until the job's next date.
/// </summary>
internal sealed class Supervisor
{
    private readonly DurableGrain _grain;
    private readonly JobContents _job;
    private readonly Dispatcher _dispatcher;
    private readonly JobExpiry _expiry;
    private readonly WorkMark _mark;
    private readonly JobSleep _sleep;
    private readonly LimitCheck _limit;
    private readonly Alarm _round;
    private readonly Alarm _calendar;
    private readonly Trend _trend = new();
    private int _changesUnderWay;

    public Supervisor(
        DurableGrain grain,
        JobContents job,
        Dispatcher dispatcher,
        JobExpiry expiry,
        WorkMark mark,
        JobSleep sleep,
        LimitCheck limit
    )
    {
        _grain = grain;
        _job = job;
        _dispatcher = dispatcher;
        _expiry = expiry;
        _mark = mark;
        _sleep = sleep;
        _limit = limit;
        _round = grain.NewAlarm(grain.Clock.Background, Look);
        _calendar = grain.NewAlarm(grain.Clock, Look);
    }

    public Sample[] Trend => _trend.ToArray();

    /// <summary>The mark stays until the job can be woken without it.</summary>
    public bool NeedsMark => HasWork || !_sleep.IsSetFor(_expiry.NextWakeUp);

    private TimeSpan Now => _grain.Clock.Background.Now;

    /// <summary>Whether the job must go on without anyone asking.</summary>
    private bool HasWork => _job.Machine.Slots.Count > 0 || _expiry.IsUntidy || HasItemsToEnd;

    /// <summary>A job that has halted still gives each item a result.</summary>
    private bool HasItemsToEnd
    {
        get
        {
            var isWaiting = _job.Machine.Halt == Halt.None && (_job.Machine.Paused || _expiry.Sleeps);
            return _job.Unfinished > 0 && !isWaiting;
        }
    }

    /// <summary>Whether the store, too, knows that nothing is running.</summary>
    private bool IsSettled => _changesUnderWay == 0 && !_grain.IsWriting && _job.Stored?.Progress.Slots is [];

    /// <summary>Makes and stores a change that may give the job work, which needs the mark first.</summary>
    public async Task ChangeAsync(Action change)
    {
        _job.ThrowIfDeleted();
        _changesUnderWay++;
        try
        {
            await _mark.SetAsync();
            _job.ThrowIfDeleted();
            change();
            Look();
            await _grain.CommitAsync();
        }
        finally
        {
            _changesUnderWay--;
            LookWithinARound();
        }
    }

    public void LookWithinARound() => _round.RingBy(Now + Roster.Round);

    /// <summary>Ends silent workers' leases, looks for more workers, keeps the mark, and tidies up.</summary>
    public void Look()
    {
        if (_job.IsGone)
            return;

        var now = Now;
        _dispatcher.ExpireSilentWorkers(now);
        if (_trend.IsDue(now) && _mark.IsSet)
            _trend.Add(new Sample(_grain.Clock.UtcNow, _job.Machine.Done, _job.Machine.Slots.Count), now);

        if (HasWork)
        {
            _grain.InBackground(_mark.SetAsync());
            _dispatcher.RecruitIfDue(now);
        }
        else if (_mark.IsSet && IsSettled)
        {
            Rest();
        }

        _expiry.TidyIfDue();
        if (_mark.IsSet)
            _limit.LogIfWithoutRules();
        LookAgainAt(_expiry.NextWakeUp);
        LookAgainAt(_job.Definition.StartAt);
        _dispatcher.FillSlots();
        if (_mark.IsSet)
            _round.RingBy(Times.Min(now + Roster.Round, _job.Roster.NextExpiry));
    }

    private void Rest()
    {
        if (NeedsMark)
            _sleep.SetAsync(_expiry.NextWakeUp).Ignore();
        else
            _mark.Clear();
        _dispatcher.Rest();
    }

    private void LookAgainAt(DateTimeOffset? date)
    {
        if (date - _grain.Clock.UtcNow is { Ticks: > 0 } left)
            _calendar.RingBy(_grain.Clock.Now + left);
    }
}
