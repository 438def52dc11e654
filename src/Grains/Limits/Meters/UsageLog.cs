using Sluice.Time;

namespace Sluice.Limits;

/// <summary>What was used within one window, oldest first.</summary>
/// <param name="window">How long a use counts.</param>
/// <param name="roundUp">Moves a time later, which bounds the log and errs toward granting less.</param>
internal sealed class UsageLog(TimeSpan window, Func<TimeSpan, TimeSpan> roundUp)
{
    private readonly LinkedList<(TimeSpan At, long Amount)> _uses = [];

    public TimeSpan Window => window;

    public long Total { get; private set; }

    public IEnumerable<(TimeSpan At, long Amount)> Uses => _uses;

    public void Add(TimeSpan at, long amount) => AddExactly(roundUp(at), amount);

    public void AddExactly(TimeSpan at, long amount)
    {
        if (amount <= 0)
            return;

        Total += amount;
        var before = LastBy(at);
        if (before is null)
            _uses.AddFirst((at, amount));
        else if (before.Value.At == at)
            before.ValueRef.Amount += amount;
        else
            _uses.AddAfter(before, (at, amount));
    }

    /// <summary>Takes back part of what was added for this time, if it still counts.</summary>
    public void Remove(TimeSpan at, long amount)
    {
        var loggedAt = roundUp(at);
        var use = LastBy(loggedAt);
        if (use is null || use.Value.At != loggedAt)
            return;

        var removed = Math.Min(amount, use.Value.Amount);
        Total -= removed;
        use.ValueRef.Amount -= removed;
        if (use.Value.Amount == 0)
            _uses.Remove(use);
    }

    public void Expire(TimeSpan now)
    {
        while (_uses.First is { } oldest && oldest.Value.At + window <= now)
        {
            Total -= oldest.Value.Amount;
            _uses.RemoveFirst();
        }
    }

    /// <summary>When this much will have stopped counting, taking what is not in the log yet as used now.</summary>
    public TimeSpan WhenFreed(long amount, TimeSpan now)
    {
        var latest = roundUp(now) + window;
        var left = amount;
        foreach (var use in _uses)
        {
            left -= use.Amount;
            if (left <= 0)
                return Times.Min(use.At + window, latest);
        }

        return latest;
    }

    /// <summary>The last use at or before this time.</summary>
    private LinkedListNode<(TimeSpan At, long Amount)>? LastBy(TimeSpan at)
    {
        var use = _uses.Last;
        while (use is not null && use.Value.At > at)
            use = use.Previous;
        return use;
    }
}
