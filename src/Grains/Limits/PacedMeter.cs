using Sluice.Time;

namespace Sluice.Limits;

/// <summary>An even pace with a burst (the generic cell rate algorithm). Its log serves only a rule that replaces it.</summary>
internal sealed class PacedMeter(Rule rule, UsageLog log) : Meter(rule, log)
{
    private readonly double _interval = (double)rule.Period.Ticks / rule.Count;

    /// <summary>When the whole burst is back, in ticks.</summary>
    private double _restedAt = double.MinValue;

    public override TimeSpan ReadyAt(long amount, TimeSpan now)
    {
        Log.Expire(now);
        return Ticks(Math.Max(now.Ticks, _restedAt + ((amount - Rule.Capacity) * _interval)));
    }

    public override long Used(TimeSpan now) => (long)Math.Ceiling(Math.Max(0, _restedAt - now.Ticks) / _interval);

    public override void Charge(long amount, TimeSpan at)
    {
        if (amount > 0)
            _restedAt = Math.Max(_restedAt, at.Ticks) + (amount * _interval);
    }

    /// <summary>Without the charge the burst might have been full in between, so the later charges are not refunded with it.</summary>
    public override void Refund(long amount, long since, TimeSpan now) =>
        _restedAt = Math.Min(_restedAt, Math.Max(_restedAt - (amount * _interval), now.Ticks + (since * _interval)));

    public override void Inherit(UsageLog? other, TimeSpan latest, TimeSpan now)
    {
        base.Inherit(other, latest, now);
        foreach (var (at, amount) in (other?.Uses ?? []).Append((now, InTransit)))
            Charge(amount, Times.Min(at, now));

        // What a faster rule allowed empties the burst, but is not owed.
        _restedAt = Math.Min(_restedAt, now.Ticks + (Rule.Capacity * _interval));
    }

    public override StoredMeter Snapshot(TimeSpan now) =>
        base.Snapshot(now) with
        {
            RestedIn = Ticks(Math.Max(0, _restedAt - now.Ticks)),
        };

    public override void Restore(StoredMeter stored, TimeSpan writtenAt)
    {
        base.Restore(stored, writtenAt);
        if (stored.RestedIn > TimeSpan.Zero)
            _restedAt = (writtenAt + stored.RestedIn).Ticks;
    }

    private static TimeSpan Ticks(double ticks) =>
        TimeSpan.FromTicks((long)Math.Min(Math.Ceiling(ticks), long.MaxValue / 4));
}
