namespace Sluice.Limits;

/// <summary>
/// One cost's permits stored ahead, so that most grants need no write. A block's life counts from before its write was sent, and
/// a successor charges all of it as spent at that expiry. Amounts are running totals, so that grants made during a write are
/// within both the block before it and the block that it stores.
/// </summary>
internal sealed class Block
{
    private (long Ceiling, TimeSpan Until) _stored = (0, TimeSpan.MinValue);
    private (long Ceiling, TimeSpan Until) _sent = (0, TimeSpan.MinValue);
    private TimeSpan _halfLife;
    private long _grantedAtWrite;

    /// <summary>All that this activation has charged. Refunds do not lower it.</summary>
    public long Granted { get; private set; }

    /// <summary>When the record's unspent permits can be handed back; null if it has none.</summary>
    public TimeSpan? HandBackAt { get; private set; }

    private long RecentUse => Granted - _grantedAtWrite;

    /// <summary>How much the next block should hold beyond what the waiters need: nothing once the last one has expired.</summary>
    public long Forecast(TimeSpan now) => now < _sent.Until ? 4 * RecentUse : 0;

    public bool Covers(long amount, TimeSpan now) => now < _stored.Until && Granted + amount <= _stored.Ceiling;

    public void Spend(long amount) => Granted += amount;

    /// <summary>Whether a write now would bring the next block before this one runs out.</summary>
    public bool IsRunningOut(TimeSpan now) =>
        RecentUse > 1 && (RecentUse > _sent.Ceiling - Granted || now + _halfLife > _sent.Until);

    /// <summary>Grants nothing more from the blocks so far.</summary>
    public void Drop() => _stored = _sent = (Granted, TimeSpan.MinValue);

    /// <summary>A write begins. Gives the size of the block that it stores.</summary>
    public long BeginWrite(long wanted, TimeSpan life, TimeSpan now)
    {
        var ceiling = Math.Max(Granted + wanted, now < _stored.Until ? _stored.Ceiling : 0);
        (_sent, _halfLife, _grantedAtWrite) = ((ceiling, now + life), life / 2, Granted);
        HandBackAt = ceiling > Granted ? _sent.Until : null;
        return ceiling - Granted;
    }

    public void Stored() => _stored = _sent;
}
