using Sluice.Time;
using Sluice.Waiting;

namespace Sluice.Calls;

/// <summary>
/// The items that have a result, in the order in which they may be forgotten. Those that a reply has carried stand
/// apart from the rest, so that a result that nobody collects keeps no other from making room.
/// </summary>
internal sealed class BatchResults
{
    /// <summary>How long a result is kept for a caller who is away, or whose reply was lost.</summary>
    private static readonly TimeSpan Life = TimeSpan.FromSeconds(45);

    private readonly LinkedList<BatchItem> _untold = [];
    private readonly LinkedList<BatchItem> _told = [];

    public int Count => _untold.Count + _told.Count;

    public TimeSpan NextExpiry => Times.Min(FirstExpiry(_untold), FirstExpiry(_told));

    /// <summary>Whether every caller has been told its result, or is gone.</summary>
    public bool AreAllTold(TimeSpan now) => _untold.Last is not { } newest || IsAbandoned(newest.Value, now);

    public void Add(BatchItem item, TimeSpan now) => Append(_untold, item, now);

    /// <summary>A reply carries the item's result.</summary>
    public void Tell(BatchItem item, TimeSpan now)
    {
        if (item.Place?.List != _untold)
            return;

        Remove(item);
        Append(_told, item, now);
    }

    public static void Remove(BatchItem item) => item.Place?.List?.Remove(item.Place);

    public BatchItem? FindExpired(TimeSpan now)
    {
        if (now >= FirstExpiry(_told))
            return _told.First!.Value;
        return now >= FirstExpiry(_untold) ? _untold.First!.Value : null;
    }

    /// <summary>A result that can make room: one that was told, or else one whose caller is gone.</summary>
    public BatchItem? FindSpare(TimeSpan now)
    {
        if (_told.First is { } told)
            return told.Value;
        return _untold.First?.Value is { } oldest && IsAbandoned(oldest, now) ? oldest : null;
    }

    private static bool IsAbandoned(BatchItem untold, TimeSpan now) =>
        now >= untold.KeptSince + WaitQueue<CallRequest>.Grace;

    private static TimeSpan FirstExpiry(LinkedList<BatchItem> items) =>
        items.First is { } oldest ? oldest.Value.KeptSince + Life : Times.Never;

    private static void Append(LinkedList<BatchItem> items, BatchItem item, TimeSpan now)
    {
        item.KeptSince = now;
        item.Place ??= new LinkedListNode<BatchItem>(item);
        items.AddLast(item.Place);
    }
}
