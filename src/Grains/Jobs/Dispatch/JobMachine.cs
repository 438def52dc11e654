using Sluice.Time;

namespace Sluice.Jobs;

/// <summary>
/// The rules of one job: how many items run, and what follows from how a run ends. A slot's next item and the result
/// before it go out in one write, and a worker hears of neither before that is stored. That bounds what a crash
/// repeats.
/// </summary>
internal sealed class JobMachine(JobProgress progress, TimeSpan loadedAt, Random random)
{
    public const int MostThrottles = 20;
    public const int MostCrashes = 5;

    private const int LeastForPercentage = 20;
    private static readonly TimeSpan FirstBackoff = TimeSpan.FromMilliseconds(500);
    private static readonly TimeSpan LongestBackoff = TimeSpan.FromMinutes(1);
    private static readonly TimeSpan LockBackoff = TimeSpan.FromSeconds(2);

    private readonly Dictionary<long, Slot> _slots = progress.Slots.ToDictionary(slot => slot.Run);
    private long _succeeded = progress.Succeeded;
    private long _failed = progress.Failed;
    private long _cancelled = progress.Cancelled;
    private long _lastRun = progress.LastRun;

    public JobDefinition Definition { get; set; } = progress.Definition;

    public bool Paused { get; set; } = progress.Paused;

    public Halt Halt { get; private set; } = progress.Halt;

    public bool InputComplete { get; set; } = progress.InputComplete;

    public ItemQueue Queue { get; } = new(progress, loadedAt);

    public IReadOnlyCollection<Slot> Slots => _slots.Values;

    public long Done => _succeeded + _failed + _cancelled;

    public long Unsuccessful => _failed + _cancelled;

    public bool MayStartItems => !Paused && Halt == Halt.None;

    /// <summary>
    /// After too many failures, input that is known to end is still taken, so that all can be retried.
    /// </summary>
    public bool RefusesItems =>
        Halt switch
        {
            Halt.None => false,
            Halt.TooManyFailures => Definition.Ahead is not null,
            _ => true,
        };

    /// <summary>Whether <see cref="TryEndUnrun"/> may have something to end.</summary>
    public bool HasUnrun =>
        Halt switch
        {
            Halt.None => Queue.HasDoomed,
            Halt.Deleted => false,
            _ => Queue.HasAny,
        };

    private bool HasFreeSlot
    {
        get
        {
            var oneRunsAlone = _slots.Count == 1 && _slots.Values.First().Work.MustRunAlone;
            return !oneRunsAlone && _slots.Count < Definition.Parallel;
        }
    }

    private bool HasTooManyFailures
    {
        get
        {
            if (_failed >= Definition.StopAfterFailures)
                return true;
            var finished = _succeeded + _failed;
            return finished >= LeastForPercentage && _failed * 100.0 / finished > Definition.StopAbovePercent;
        }
    }

    public static JobProgress NewJob(JobDefinition definition) =>
        new(
            definition,
            Paused: definition.StartPaused,
            Halt.None,
            InputComplete: false,
            Succeeded: 0,
            Failed: 0,
            Cancelled: 0,
            Floor: 0,
            LastRun: 0,
            Slots: [],
            Resting: []
        );

    /// <summary>Gives the worker the next item, if a slot is free and an item may start.</summary>
    public bool TryStart(Guid worker, TimeSpan now)
    {
        if (!MayStartItems || !HasFreeSlot)
            return false;
        if (!Queue.TryTakeNext(now, othersAreRunning: _slots.Count > 0, out var work))
            return false;

        _lastRun++;
        _slots.Add(_lastRun, new Slot(_lastRun, worker, work));
        return true;
    }

    public bool IsRunning(long run) => _slots.ContainsKey(run);

    /// <summary>Ends a run. Gives the item's result if that was its last.</summary>
    public StoredResult? End(RunReport report, string silo, TimeSpan now)
    {
        if (!_slots.Remove(report.Run, out var slot))
            return null;

        if (NextTry(slot.Work, report) is var (work, wait))
        {
            Queue.Rest(new Resting(work, slot.Cancelled), now + wait);
            return null;
        }

        Queue.Finish(slot.Work);
        return Count(new StoredResult(slot.Work.Index, slot.Work.Attempts + 1, silo, report.Output, report.Error));
    }

    /// <summary>
    /// Gives the result of an item that will not run again: it was cancelled, it keeps killing its worker, or the job
    /// has halted.
    /// </summary>
    public StoredResult? TryEndUnrun()
    {
        if (!HasUnrun || Queue.TakeAny() is not var (work, cancelled))
            return null;

        Queue.Finish(work);
        if (cancelled)
            return Cancelled(work, "Cancelled");
        if (work.Crashes >= MostCrashes)
        {
            var why = $"Its worker died or went silent {MostCrashes} times while running it";
            return Count(StoredResult.Unrun(work.Index, work.Attempts + 1, why));
        }

        var hasStopped = Halt == Halt.TooManyFailures;
        return Cancelled(work, hasStopped ? "Not run: the job stopped after too many failures" : "Cancelled");
    }

    /// <summary>Cancels an item that has no result. Gives the result at once, unless the item has begun.</summary>
    public StoredResult? Cancel(long index)
    {
        foreach (var slot in _slots.Values)
        {
            if (slot.Work.Index != index)
                continue;
            CancelRun(slot);
            return null;
        }

        var hasBegun = Queue.Cancel(index);
        return hasBegun ? null : Cancelled(new Work(index, Work.NoLane), "Cancelled");
    }

    /// <summary>A graver reason replaces a lesser one.</summary>
    public void Stop(Halt reason)
    {
        if (reason > Halt)
            Halt = reason;
        if (reason != Halt.TooManyFailures)
            _slots.Values.ToList().ForEach(CancelRun);
    }

    /// <summary>
    /// Begins again from an item, with this many failures made void. Every item must have its result.
    /// </summary>
    public void Retry(long from, long voided)
    {
        var cancelled = Math.Min(_cancelled, voided);
        _cancelled -= cancelled;
        _failed -= voided - cancelled;
        Halt = Halt.None;
        Queue.Restart(from);
    }

    /// <summary>Takes back a worker's items, which costs them no attempt. Gives how many it had.</summary>
    public int Dismiss(Guid worker, bool wentSilent, TimeSpan now)
    {
        var slots = _slots.Values.Where(slot => slot.Worker == worker).ToList();
        foreach (var slot in slots)
        {
            _slots.Remove(slot.Run);
            var work = wentSilent ? slot.Work with { Crashes = slot.Work.Crashes + 1 } : slot.Work;
            Queue.Rest(new Resting(work, slot.Cancelled), now);
        }

        return slots.Count;
    }

    public JobProgress Snapshot(TimeSpan now) =>
        new(
            Definition,
            Paused,
            Halt,
            InputComplete,
            Succeeded: _succeeded,
            Failed: _failed,
            Cancelled: _cancelled,
            Floor: _slots.Values.Select(slot => slot.Work.Index).Append(Queue.Floor).Min(),
            LastRun: _lastRun,
            Slots: [.. _slots.Values],
            Resting: Queue.Snapshot(now)
        );

    /// <summary>The item as it runs next, and how long it waits for that; null if this run was its last.</summary>
    private (Work Work, TimeSpan Wait)? NextTry(Work work, RunReport report)
    {
        switch (report.End)
        {
            case RunEnd.Returned:
                return (work, TimeSpan.Zero);

            case RunEnd.KeyLocked:
                var earlierTries = work.Ticket == 0 ? 0 : 2;
                var wait = Times.Backoff(earlierTries, FirstBackoff, LockBackoff, random);
                return (work with { Ticket = report.Ticket }, wait);

            case RunEnd.Throttled when work.Throttles < MostThrottles:
                var pause = report.RetryAfter > TimeSpan.Zero ? report.RetryAfter : Backoff(work.Throttles);
                return (work with { Throttles = work.Throttles + 1 }, pause);

            case RunEnd.Failed when work.Attempts + 1 < Definition.Attempts:
                var backoff = Times.Max(report.RetryAfter, Backoff(work.Attempts));
                return (work with { Attempts = work.Attempts + 1, Ticket = 0 }, backoff);

            default:
                return null;
        }
    }

    private TimeSpan Backoff(int earlierTries) => Times.Backoff(earlierTries, FirstBackoff, LongestBackoff, random);

    private void CancelRun(Slot slot) => _slots[slot.Run] = slot with { Cancelled = true };

    private StoredResult Cancelled(Work work, string why) =>
        Count(StoredResult.Unrun(work.Index, work.Attempts, why) with { Cancelled = true });

    private StoredResult Count(StoredResult result)
    {
        if (result.Cancelled)
            _cancelled++;
        else if (result.Error is null)
            _succeeded++;
        else
            _failed++;

        if (HasTooManyFailures)
            Stop(Halt.TooManyFailures);
        return result;
    }
}
