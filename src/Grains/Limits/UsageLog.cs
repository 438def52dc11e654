using Sluice.Time;

namespace Sluice.Limits;

/// <summary>What was used within one window, oldest first.</summary>
/// <param name="window">How long a use counts.</param>
/// <param name="granule">Times are rounded up to this, which bounds the log and errs toward granting less.</param>
internal sealed class UsageLog(TimeSpan window, TimeSpan granule)
{
    private readonly LinkedList<(TimeSpan At, long Amount)> _uses = [];

    public long Total { get; private set; }

    public IEnumerable<(TimeSpan At, long Amount)> Uses => _uses;

    public void Add(TimeSpan at, long amount)
    {
        if (amount <= 0)
            return;
        if (granule > TimeSpan.Zero)
            at += TimeSpan.FromTicks((granule.Ticks - (at.Ticks % granule.Ticks)) % granule.Ticks);

        Total += amount;
        var before = _uses.Last;
        while (before is not null && before.Value.At > at)
            before = before.Previous;
        if (before is null)
            _uses.AddFirst((at, amount));
        else if (before.Value.At == at)
            before.ValueRef.Amount += amount;
        else
            _uses.AddAfter(before, (at, amount));
    }

    public void Expire(TimeSpan now)
    {
        while (_uses.First is { } oldest && oldest.Value.At + window <= now)
        {
            Total -= oldest.Value.Amount;
            _uses.RemoveFirst();
        }
    }

    /// <summary>When this much will have stopped counting; never, if the log holds less.</summary>
    public TimeSpan WhenFreed(long amount)
    {
        foreach (var use in _uses)
        {
            if ((amount -= use.Amount) <= 0)
                return use.At + window;
        }

        return Times.Never;
    }
}
