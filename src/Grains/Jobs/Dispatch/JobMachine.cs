using Sluice.Time;

namespace Sluice.Jobs;

/// <summary>
/// The rules of one job: which item runs in which slot, and what follows from how a run ends. A slot's next item and the result
/// before it go out in one write, and a worker hears of neither before that write is stored. That bounds what a crash repeats.
/// </summary>
internal sealed class JobMachine
{
    public const int MostThrottles = 20;
    public const int MostCrashes = 5;

    /// <summary>After this many crashes an item runs alone, so that its neighbours are not blamed for the next.</summary>
    private const int SuspectCrashes = 2;

    /// <summary>With this many items waiting to be tried again, no new one starts. It bounds the record, and spares a provider that is down.</summary>
    private const int MostResting = 2000;
    private const int LeastForPercentage = 20;

    private static readonly TimeSpan FirstBackoff = TimeSpan.FromMilliseconds(500);
    private static readonly TimeSpan LongestBackoff = TimeSpan.FromMinutes(1);
    private static readonly TimeSpan LockBackoff = TimeSpan.FromSeconds(2);

    private readonly Dictionary<long, Slot> _slots;
    private readonly PriorityQueue<(Work Work, bool Cancelled), (TimeSpan Due, long Index)> _resting;
    private readonly Random _random;
    private long _succeeded;
    private long _failed;
    private long _cancelled;
    private long _lastRun;

    public JobMachine(JobProgress progress, TimeSpan now, Random random)
    {
        (Definition, Paused, Halt, InputComplete) = (
            progress.Definition,
            progress.Paused,
            progress.Halt,
            progress.InputComplete
        );
        (_succeeded, _failed, _cancelled, _lastRun, _random) = (
            progress.Succeeded,
            progress.Failed,
            progress.Cancelled,
            progress.LastRun,
            random
        );
        _slots = progress.Slots.ToDictionary(slot => slot.Run);
        _resting = new(
            progress.Resting.Select(item => ((item.Work, item.Cancelled), (now + item.For, item.Work.Index)))
        );
        Backlog = new(progress.Floor, Begun);
    }

    public JobDefinition Definition { get; set; }

    public bool Paused { get; set; }

    public Halt Halt { get; private set; }

    public bool InputComplete { get; set; }

    /// <summary>After too many failures, input that is known to end is still taken, so that all of it can be retried.</summary>
    public bool RefusesItems =>
        Halt >= Halt.Cancelled || (Halt == Halt.TooManyFailures && Definition.Ahead is not null);

    public Backlog Backlog { get; private set; }

    public IReadOnlyCollection<Slot> Slots => _slots.Values;

    public long Done => _succeeded + _failed + _cancelled;

    public long Unsuccessful => _failed + _cancelled;

    /// <summary>When the next resting item is due.</summary>
    public TimeSpan NextDue => _resting.TryPeek(out _, out var next) ? next.Due : Times.Never;

    /// <summary>Whether <see cref="TryEndUnrun"/> may have something to end.</summary>
    public bool HasUnrun =>
        Halt != Halt.Deleted
        && (
            _resting.TryPeek(out var next, out _)
                ? Halt != Halt.None || IsDoomed(next)
                : Halt != Halt.None && Backlog.HasReady
        );

    private IEnumerable<Work> Begun =>
        _slots.Values.Select(slot => slot.Work).Concat(_resting.UnorderedItems.Select(item => item.Element.Work));

    public static JobProgress NewJob(JobDefinition definition) =>
        new(definition, definition.StartPaused, Halt.None, false, 0, 0, 0, 0, 0, [], []);

    /// <summary>Gives the worker the next item, if a slot is free and an item may start.</summary>
    public bool TryStart(Guid worker, TimeSpan now)
    {
        if (
            Paused
            || Halt != Halt.None
            || _slots.Count >= Definition.Parallel
            || (_slots.Count == 1 && _slots.Values.First().Work.Crashes >= SuspectCrashes)
        )
            return false;

        Work work;
        if (NextDue <= now)
        {
            if (IsDoomed(_resting.Peek()) || (_resting.Peek().Work.Crashes >= SuspectCrashes && _slots.Count > 0))
                return false;
            work = _resting.Dequeue().Work;
        }
        else if (_resting.Count >= MostResting || !Backlog.TryTake(out work))
        {
            return false;
        }

        _slots.Add(++_lastRun, new(_lastRun, worker, work));
        return true;
    }

    public bool IsRunning(long run) => _slots.ContainsKey(run);

    /// <summary>Ends a run. Gives the item's result if that was its last.</summary>
    public StoredResult? End(RunReport report, string silo, TimeSpan now)
    {
        if (!_slots.Remove(report.Run, out var slot))
            return null;

        var work = slot.Work;
        switch (report.End)
        {
            case RunEnd.Returned:
                return Rest(work, slot, now);
            case RunEnd.KeyLocked:
                return Rest(
                    work with
                    {
                        Ticket = report.Ticket,
                    },
                    slot,
                    now + Times.Backoff(work.Ticket == 0 ? 0 : 2, FirstBackoff, LockBackoff, _random)
                );
            case RunEnd.Throttled when work.Throttles < MostThrottles:
                return Rest(work with { Throttles = work.Throttles + 1 }, slot, now + Wait(report, work.Throttles));
            case RunEnd.Failed when work.Attempts + 1 < Definition.Attempts:
                return Rest(
                    work with
                    {
                        Attempts = work.Attempts + 1,
                        Ticket = 0,
                    },
                    slot,
                    now + Wait(report, work.Attempts)
                );
            default:
                Backlog.Finish(work);
                return Count(new(work.Index, work.Attempts + 1, silo, report.Output, report.Error));
        }
    }

    /// <summary>Gives the result of an item that will not run again: it was cancelled, it keeps killing its worker, or the job has halted.</summary>
    public StoredResult? TryEndUnrun()
    {
        (Work Work, bool Cancelled) next = default;
        if (!HasUnrun || (!_resting.TryDequeue(out next, out _) && !Backlog.TryTake(out next.Work)))
            return null;
        Backlog.Finish(next.Work);
        return next is { Cancelled: false, Work.Crashes: >= MostCrashes }
            ? Count(
                new(
                    next.Work.Index,
                    next.Work.Attempts + 1,
                    "",
                    null,
                    new($"Its worker died or went silent {MostCrashes} times while running it", 0)
                )
            )
            : Cancelled(
                next.Work,
                Halt == Halt.TooManyFailures && !next.Cancelled
                    ? "Not run: the job stopped after too many failures"
                    : "Cancelled"
            );
    }

    /// <summary>Cancels an item that has no result. Gives the result at once, unless the item has begun.</summary>
    public StoredResult? Cancel(long index)
    {
        if (_slots.Values.Where(slot => slot.Work.Index == index).ToList() is [var running])
        {
            _slots[running.Run] = running with { Cancelled = true };
        }
        else if (_resting.UnorderedItems.Where(item => item.Element.Work.Index == index).ToList() is [var (resting, _)])
        {
            _resting.Remove(resting, out _, out _);
            _resting.Enqueue((resting.Work, true), (TimeSpan.MinValue, index));
        }
        else
        {
            Backlog.Skip(index);
            return Cancelled(new(index, 0), "Cancelled");
        }

        return null;
    }

    /// <summary>A graver reason replaces a lesser one.</summary>
    public void Stop(Halt reason)
    {
        Halt = (Halt)Math.Max((int)Halt, (int)reason);
        foreach (var slot in reason == Halt.TooManyFailures ? [] : _slots.Values.ToList())
            _slots[slot.Run] = slot with { Cancelled = true };
    }

    /// <summary>Begins again from an item, with this many unsuccessful results made void. Every item must have its result.</summary>
    public void Retry(long from, long voided)
    {
        var cancelled = Math.Min(_cancelled, voided);
        (_cancelled, _failed) = (_cancelled - cancelled, _failed - (voided - cancelled));
        (Halt, Backlog) = (Halt.None, new(from, []));
    }

    /// <summary>Takes back a worker's items, which costs them no attempt. Gives how many it had.</summary>
    public int Dismiss(Guid worker, bool wentSilent, TimeSpan now)
    {
        var slots = _slots.Values.Where(slot => slot.Worker == worker).ToList();
        foreach (var slot in slots)
        {
            _slots.Remove(slot.Run);
            Rest(slot.Work with { Crashes = slot.Work.Crashes + (wentSilent ? 1 : 0) }, slot, now);
        }

        return slots.Count;
    }

    public JobProgress Snapshot(TimeSpan now) =>
        new(
            Definition,
            Paused,
            Halt,
            InputComplete,
            _succeeded,
            _failed,
            _cancelled,
            Begun.Select(work => work.Index).Append(Backlog.Floor).Min(),
            _lastRun,
            [.. _slots.Values],
            [
                .. _resting.UnorderedItems.Select(item => new RestingItem(
                    item.Element.Work,
                    item.Priority.Due > now ? item.Priority.Due - now : TimeSpan.Zero,
                    item.Element.Cancelled
                )),
            ]
        );

    private static bool IsDoomed((Work Work, bool Cancelled) item) =>
        item.Cancelled || item.Work.Crashes >= MostCrashes;

    private StoredResult? Rest(Work work, Slot slot, TimeSpan until)
    {
        _resting.Enqueue(
            (work, slot.Cancelled),
            (IsDoomed((work, slot.Cancelled)) ? TimeSpan.MinValue : until, work.Index)
        );
        return null;
    }

    private StoredResult Cancelled(Work work, string why) =>
        Count(new(work.Index, work.Attempts, "", null, new(why, 0), Cancelled: true));

    private StoredResult Count(StoredResult result)
    {
        _ =
            result.Cancelled ? _cancelled++
            : result.Error is null ? _succeeded++
            : _failed++;
        var finished = _succeeded + _failed;
        if (
            _failed >= Definition.StopAfterFailures
            || (finished >= LeastForPercentage && _failed * 100.0 / finished > Definition.StopAbovePercent)
        )
            Stop(Halt.TooManyFailures);
        return result;
    }

    private TimeSpan Wait(RunReport report, int earlierTries) =>
        report is { End: RunEnd.Throttled, RetryAfter.Ticks: > 0 }
            ? report.RetryAfter
            : Times.Max(report.RetryAfter, Times.Backoff(earlierTries, FirstBackoff, LongestBackoff, _random));
}
