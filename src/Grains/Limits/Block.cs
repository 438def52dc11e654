namespace Sluice.Limits;

/// <summary>
/// Permits stored ahead, so that most grants need no write. A block lasts <see cref="Life"/> from before its write was sent, and
/// a successor charges all of it as spent at that expiry. Amounts are running totals, so that grants made during a write are
/// within both the block before it and the block that it stores.
/// </summary>
internal sealed class Block
{
    public static readonly TimeSpan Life = TimeSpan.FromSeconds(1);

    private (long Ceiling, TimeSpan Until) _stored = (0, TimeSpan.MinValue);
    private (long Ceiling, TimeSpan Until) _sent = (0, TimeSpan.MinValue);
    private long _granted;
    private long _grantedAtWrite;

    /// <summary>When the record's unspent permits can be handed back; null if it has none.</summary>
    public TimeSpan? HandBackAt { get; private set; }

    private long RecentUse => _granted - _grantedAtWrite;

    /// <summary>How much the next block should hold beyond what the waiters need: nothing once the last one has expired.</summary>
    public long Forecast(TimeSpan now) => now < _sent.Until ? 4 * RecentUse : 0;

    public bool Covers(long amount, TimeSpan now) => now < _stored.Until && _granted + amount <= _stored.Ceiling;

    public void Spend(long amount) => _granted += amount;

    /// <summary>Whether a write now would bring the next block before this one runs out.</summary>
    public bool IsRunningOut(TimeSpan now) => RecentUse > 1 && (RecentUse > _sent.Ceiling - _granted || now + (Life / 2) > _sent.Until);

    /// <summary>Grants nothing more from the blocks so far.</summary>
    public void Drop() => _stored = _sent = (_granted, TimeSpan.MinValue);

    /// <summary>A write begins. Gives the size of the block that it stores.</summary>
    public long BeginWrite(long wanted, TimeSpan now)
    {
        var ceiling = Math.Max(_granted + wanted, now < _stored.Until ? _stored.Ceiling : 0);
        _sent = (ceiling, now + Life);
        _grantedAtWrite = _granted;
        HandBackAt = ceiling > _granted ? _sent.Until : null;
        return ceiling - _granted;
    }

    public void Stored() => _stored = _sent;
}
