using Sluice.Time;

namespace Sluice.Jobs;

/// <summary>
/// The rules of one job: which item runs in which slot, and what follows from how a run ends. A slot's next item and the result
/// before it go out in one write, and a worker hears of neither before that write is stored. That bounds what a crash repeats.
/// </summary>
internal sealed class JobMachine
{
    public const int MostThrottles = 20;

    /// <summary>With this many items waiting to be tried again, no new one starts. It bounds the record, and spares a provider that is down.</summary>
    private const int MostResting = 2000;

    private static readonly TimeSpan FirstBackoff = TimeSpan.FromMilliseconds(500);
    private static readonly TimeSpan LongestBackoff = TimeSpan.FromMinutes(1);

    private readonly Dictionary<long, Slot> _slots;
    private readonly PriorityQueue<Work, (TimeSpan Due, long Index)> _resting;
    private readonly Random _random;
    private long _succeeded;
    private long _failed;
    private long _lastRun;

    public JobMachine(JobProgress progress, TimeSpan now, Random random)
    {
        (Definition, Paused, InputComplete) = (progress.Definition, progress.Paused, progress.InputComplete);
        (_succeeded, _failed, _lastRun, _random) = (progress.Succeeded, progress.Failed, progress.LastRun, random);
        _slots = progress.Slots.ToDictionary(slot => slot.Run);
        _resting = new(progress.Resting.Select(item => (item.Work, (now + item.For, item.Work.Index))));
        Backlog = new(progress.Floor, Begun);
    }

    public JobDefinition Definition { get; set; }

    public bool Paused { get; set; }

    public bool InputComplete { get; set; }

    public Backlog Backlog { get; }

    public IReadOnlyCollection<Slot> Slots => _slots.Values;

    public long Done => _succeeded + _failed;

    /// <summary>When the next resting item is due.</summary>
    public TimeSpan NextDue => _resting.TryPeek(out _, out var next) ? next.Due : Times.Never;

    private IEnumerable<Work> Begun => _slots.Values.Select(slot => slot.Work).Concat(_resting.UnorderedItems.Select(item => item.Element));

    public static JobProgress NewJob(JobDefinition definition) => new(definition, definition.StartPaused, false, 0, 0, 0, 0, [], []);

    /// <summary>Gives the worker the next item, if a slot is free and an item may start.</summary>
    public bool TryStart(Guid worker, TimeSpan now)
    {
        if (Paused || _slots.Count >= Definition.Parallel)
            return false;
        Work work;
        if (NextDue <= now)
            work = _resting.Dequeue();
        else if (_resting.Count >= MostResting || !Backlog.TryTake(out work))
            return false;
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
                Rest(work, now);
                return null;
            case RunEnd.Throttled when work.Throttles < MostThrottles:
                Rest(work with { Throttles = work.Throttles + 1 }, now + Wait(report, work.Throttles));
                return null;
            case RunEnd.Failed when work.Attempts + 1 < Definition.Attempts:
                Rest(work with { Attempts = work.Attempts + 1 }, now + Wait(report, work.Attempts));
                return null;
            default:
                _ = report.End == RunEnd.Succeeded ? _succeeded++ : _failed++;
                Backlog.Finish(work);
                return new(work.Index, work.Attempts + 1, silo, report.Output, report.Error);
        }
    }

    /// <summary>Takes back a worker's items, which costs them no attempt. Gives how many it had.</summary>
    public int Dismiss(Guid worker, bool wentSilent, TimeSpan now)
    {
        var slots = _slots.Values.Where(slot => slot.Worker == worker).ToList();
        foreach (var slot in slots)
        {
            _slots.Remove(slot.Run);
            Rest(slot.Work with { Crashes = slot.Work.Crashes + (wentSilent ? 1 : 0) }, now);
        }

        return slots.Count;
    }

    public JobProgress Snapshot(TimeSpan now) => new(
        Definition,
        Paused,
        InputComplete,
        _succeeded,
        _failed,
        Begun.Select(work => work.Index).Append(Backlog.Floor).Min(),
        _lastRun,
        [.. _slots.Values],
        [.. _resting.UnorderedItems.Select(item => new RestingItem(item.Element, Times.Max(TimeSpan.Zero, item.Priority.Due - now)))]);

    private void Rest(Work work, TimeSpan until) => _resting.Enqueue(work, (until, work.Index));

    private TimeSpan Wait(RunReport report, int earlierTries) => report is { End: RunEnd.Throttled, RetryAfter.Ticks: > 0 }
        ? report.RetryAfter
        : Times.Max(report.RetryAfter, Times.Backoff(earlierTries, FirstBackoff, LongestBackoff, _random));
}
