using Sluice.Time;

namespace Sluice.Jobs;

/// <summary>
/// Decides which of a job's items is next. One that has run, and is due to run again, goes first. Otherwise it is the
/// <see cref="Jobs.Backlog"/>'s next: in input order, and one at a time for each key.
/// </summary>
internal sealed class ItemQueue
{
    /// <summary>
    /// With this many resting, no new item starts. It bounds the record, and spares a provider that is down.
    /// </summary>
    private const int MostResting = 2000;

    private readonly PriorityQueue<Resting, (TimeSpan Due, long Index)> _resting = new();

    public ItemQueue(JobProgress progress, TimeSpan now)
    {
        foreach (var item in progress.Resting)
            _resting.Enqueue(new Resting(item.Work, item.Cancelled), (now + item.For, item.Work.Index));
        Backlog = new Backlog(progress.Floor, progress.Slots.Select(slot => slot.Work).Concat(RestingWork));
    }

    public Backlog Backlog { get; private set; }

    /// <summary>When the next resting item is due.</summary>
    public TimeSpan NextDue => _resting.TryPeek(out _, out var next) ? next.Due : Times.Never;

    /// <summary>Every item before this one is running, or has its result.</summary>
    public long Floor => RestingWork.Select(work => work.Index).Append(Backlog.Floor).Min();

    public bool HasAny => _resting.Count > 0 || Backlog.HasReady;

    /// <summary>Whether an item waits only to be given its result. Such items come first.</summary>
    public bool HasDoomed => _resting.TryPeek(out var next, out _) && next.IsDoomed;

    private IEnumerable<Work> RestingWork => _resting.UnorderedItems.Select(item => item.Element.Work);

    /// <summary>Takes the next item that may start.</summary>
    public bool TryTakeNext(TimeSpan now, bool othersAreRunning, out Work work)
    {
        work = default;
        if (NextDue > now)
            return _resting.Count < MostResting && Backlog.TryTake(out work);

        var next = _resting.Peek();
        if (next.IsDoomed || (next.Work.MustRunAlone && othersAreRunning))
            return false;
        work = _resting.Dequeue().Work;
        return true;
    }

    /// <summary>Takes the next item, due or not, to end it without running it.</summary>
    public Resting? TakeAny()
    {
        if (_resting.TryDequeue(out var resting, out _))
            return resting;
        return Backlog.TryTake(out var work) ? new Resting(work, Cancelled: false) : null;
    }

    /// <summary>Takes back an item that has run, until it is due again.</summary>
    public void Rest(Resting item, TimeSpan until) =>
        _resting.Enqueue(item, (item.IsDoomed ? TimeSpan.MinValue : until, item.Work.Index));

    /// <summary>The item has its result, so the next one of its key may start.</summary>
    public void Finish(Work work) => Backlog.Finish(work);

    /// <summary>Keeps an item that is not running from ever starting. Gives whether it has run before.</summary>
    public bool Cancel(long index)
    {
        foreach (var (item, _) in _resting.UnorderedItems)
        {
            if (item.Work.Index != index)
                continue;
            _resting.Remove(item, out _, out _);
            Rest(item with { Cancelled = true }, TimeSpan.MinValue);
            return true;
        }

        Backlog.Skip(index);
        return false;
    }

    /// <summary>Goes through the input again, from this item on.</summary>
    public void Restart(long from) => Backlog = new Backlog(from, []);

    public RestingItem[] Snapshot(TimeSpan now) =>
        [
            .. _resting.UnorderedItems.Select(item => new RestingItem(
                item.Element.Work,
                For: Times.Max(item.Priority.Due, now) - now,
                item.Element.Cancelled
            )),
        ];
}

/// <summary>An item between two runs.</summary>
internal readonly record struct Resting(Work Work, bool Cancelled)
{
    /// <summary>Whether it will never run again.</summary>
    public bool IsDoomed => Cancelled || Work.Crashes >= JobMachine.MostCrashes;
}
