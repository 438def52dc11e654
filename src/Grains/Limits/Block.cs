namespace Sluice.Limits;

/// <summary>
/// One cost's permits stored ahead, so that most grants need no write. A block's life counts from before its write was
/// sent, and a successor charges all of it as spent at that expiry. Amounts are running totals, so that grants made
/// during a write are within both the block before it and the block that it stores.
/// </summary>
internal sealed class Block
{
    /// <summary>A block holds this many times what was used since the write before it.</summary>
    private const int Growth = 4;

    private Bound _stored = new(0, TimeSpan.MinValue);
    private Bound _sent = new(0, TimeSpan.MinValue);
    private TimeSpan _halfLife;
    private long _grantedAtWrite;

    /// <summary>All that this activation has charged. Refunds do not lower it.</summary>
    public long Granted { get; private set; }

    /// <summary>When the record's unspent permits can be handed back; null if it has none.</summary>
    public TimeSpan? HandBackAt { get; private set; }

    private long RecentUse => Granted - _grantedAtWrite;

    /// <summary>
    /// How much the next block should hold beyond what the waiters need: nothing once the last one has expired.
    /// </summary>
    public long Forecast(TimeSpan now) => now < _sent.Until ? Growth * RecentUse : 0;

    public bool Covers(long amount, TimeSpan now) => now < _stored.Until && Granted + amount <= _stored.Ceiling;

    public void Spend(long amount) => Granted += amount;

    /// <summary>Whether a write now would bring the next block before this one runs out.</summary>
    public bool IsRunningOut(TimeSpan now)
    {
        if (RecentUse <= 1)
            return false;

        var isHalfSpent = RecentUse > _sent.Ceiling - Granted;
        var isHalfOver = now + _halfLife > _sent.Until;
        return isHalfSpent || isHalfOver;
    }

    /// <summary>Grants nothing more from the blocks so far.</summary>
    public void Drop()
    {
        _sent = new Bound(Granted, TimeSpan.MinValue);
        _stored = _sent;
    }

    /// <summary>A write begins. Gives the size of the block that it stores.</summary>
    public long BeginWrite(long wanted, TimeSpan life, TimeSpan now)
    {
        var stillAllowed = now < _stored.Until ? _stored.Ceiling : 0;
        var ceiling = Math.Max(Granted + wanted, stillAllowed);

        _sent = new Bound(ceiling, now + life);
        _halfLife = life / 2;
        _grantedAtWrite = Granted;
        HandBackAt = ceiling > Granted ? _sent.Until : null;
        return ceiling - Granted;
    }

    public void Stored() => _stored = _sent;

    /// <summary>How high one write lets the running total go, and until when.</summary>
    private readonly record struct Bound(long Ceiling, TimeSpan Until);
}
