using Sluice.Time;

namespace Sluice.Limits;

/// <summary>
/// An even pace with a burst (the generic cell rate algorithm). Its log serves only a rule that replaces it.
/// </summary>
internal sealed class PacedMeter(Rule rule, UsageLog log) : Meter(rule, log)
{
    /// <summary>Far enough below the largest time that sums of such times do not overflow.</summary>
    private const long MostTicks = long.MaxValue / 4;

    /// <summary>The ticks in which one unit of the burst comes back.</summary>
    private readonly double _interval = (double)rule.Period.Ticks / rule.Count;

    /// <summary>When the whole burst is back, in ticks.</summary>
    private double _restedAt = double.MinValue;

    public override TimeSpan ReadyAt(long amount, TimeSpan now)
    {
        Log.Expire(now);
        var fitsAt = _restedAt + ((amount - Rule.Capacity) * _interval);
        return Ticks(Math.Max(now.Ticks, fitsAt));
    }

    public override long Used(TimeSpan now) => (long)Math.Ceiling(TicksUntilRested(now) / _interval);

    public override void Charge(long amount, TimeSpan at)
    {
        if (amount > 0)
            _restedAt = Math.Max(_restedAt, at.Ticks) + (amount * _interval);
    }

    /// <summary>
    /// Without the charge the burst might have been full in between, so the later charges are not refunded with it.
    /// </summary>
    public override void Refund(long amount, long since, TimeSpan now)
    {
        var withoutCharge = _restedAt - (amount * _interval);
        var laterChargesAlone = now.Ticks + (since * _interval);
        _restedAt = Math.Min(_restedAt, Math.Max(withoutCharge, laterChargesAlone));
    }

    public override void Inherit(UsageLog? other, TimeSpan latest, TimeSpan now)
    {
        base.Inherit(other, latest, now);

        // The burst may have been spent when that log begins. If it has had the time to come back, that is assumed.
        if (other?.Window >= Rule.Reach())
            _restedAt = (now - other.Window + Rule.Reach()).Ticks;

        foreach (var (at, amount) in other?.Uses ?? [])
            Charge(amount, Times.Min(at, now));
        Charge(InTransit, now);

        // What a faster rule allowed empties the burst, but is not owed.
        _restedAt = Math.Min(_restedAt, now.Ticks + (Rule.Capacity * _interval));
    }

    public override StoredMeter Snapshot(TimeSpan now) =>
        base.Snapshot(now) with
        {
            RestedIn = Ticks(TicksUntilRested(now)),
        };

    public override void Restore(StoredMeter stored, TimeSpan writtenAt)
    {
        base.Restore(stored, writtenAt);
        if (stored.RestedIn > TimeSpan.Zero)
            _restedAt = (writtenAt + stored.RestedIn).Ticks;
    }

    private static TimeSpan Ticks(double ticks) => TimeSpan.FromTicks((long)Math.Min(Math.Ceiling(ticks), MostTicks));

    private double TicksUntilRested(TimeSpan now) => Math.Max(0, _restedAt - now.Ticks);
}
