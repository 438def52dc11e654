using Sluice.Time;

namespace Sluice.Limits;

/// <summary>Measures use against one rule. A use is charged when it is granted, and logged once it has reached the provider.</summary>
internal abstract class Meter(Rule rule, int mostEntries)
{
    public Rule Rule => rule;

    public UsageLog Log { get; } = new(rule.Period, rule.Count > mostEntries ? rule.Period / mostEntries : TimeSpan.Zero);

    /// <summary>How much may count at once.</summary>
    public long Capacity => rule.Burst ?? rule.Count;

    public static Meter For(Rule rule) => rule.Burst is null ? new SlidingMeter(rule) : new PacedMeter(rule);

    /// <summary>The earliest time at which this amount may fit.</summary>
    public abstract TimeSpan ReadyAt(long amount, long inTransit, TimeSpan now);

    public abstract long Used(long inTransit, TimeSpan now);

    public virtual void Charge(long amount, TimeSpan at)
    {
    }

    /// <summary>Takes back the latest charge.</summary>
    public virtual void Undo(long amount)
    {
    }

    /// <summary>Starts from what another rule has seen.</summary>
    public virtual void Inherit(UsageLog log, long inTransit, TimeSpan now)
    {
        foreach (var (at, amount) in log.Uses)
            Log.Add(at, amount);
    }

    /// <summary>What to store. Whatever is in transit is taken to arrive at the last moment.</summary>
    public virtual StoredMeter Snapshot(long inTransit, TimeSpan now)
    {
        Log.Expire(now);
        return new(
            rule.Text,
            [.. Log.Uses.Select(use => (use.At - now).Ticks), LimitMachine.Transit.Ticks],
            [.. Log.Uses.Select(use => use.Amount), inTransit],
            TimeSpan.Zero);
    }

    public virtual void Restore(StoredMeter stored, TimeSpan writtenAt)
    {
        for (var i = 0; i < stored.Times.Length; i++)
            Log.Add(writtenAt + TimeSpan.FromTicks(stored.Times[i]), stored.Amounts[i]);
    }
}

/// <summary>Never more than the count in any window. A use counts from its grant until a window after it reached the provider.</summary>
internal sealed class SlidingMeter(Rule rule) : Meter(rule, 2000)
{
    public override TimeSpan ReadyAt(long amount, long inTransit, TimeSpan now)
    {
        var excess = Used(inTransit, now) + amount - Rule.Count;
        return excess <= 0 ? now : Times.Min(Log.WhenFreed(excess), now + Rule.Period);
    }

    public override long Used(long inTransit, TimeSpan now)
    {
        Log.Expire(now);
        return Log.Total + inTransit;
    }
}

/// <summary>An even pace with a burst (the generic cell rate algorithm). Its log serves only a rule that replaces it.</summary>
internal sealed class PacedMeter(Rule rule) : Meter(rule, 64)
{
    private readonly double _interval = (double)rule.Period.Ticks / rule.Count;

    /// <summary>When the whole burst is back, in ticks.</summary>
    private double _restedAt = double.MinValue;

    public override TimeSpan ReadyAt(long amount, long inTransit, TimeSpan now)
    {
        Log.Expire(now);
        return Ticks(Math.Max(now.Ticks, _restedAt + ((amount - Capacity) * _interval)));
    }

    public override long Used(long inTransit, TimeSpan now) => (long)Math.Ceiling(Math.Max(0, _restedAt - now.Ticks) / _interval);

    public override void Charge(long amount, TimeSpan at) => _restedAt = Math.Max(_restedAt, at.Ticks) + (amount * _interval);

    public override void Undo(long amount) => _restedAt -= amount * _interval;

    public override void Inherit(UsageLog log, long inTransit, TimeSpan now)
    {
        base.Inherit(log, inTransit, now);
        foreach (var (at, amount) in log.Uses.Append((now, inTransit)))
            Charge(amount, Times.Min(at, now));

        // What a faster rule allowed empties the burst, but is not owed.
        _restedAt = Math.Min(_restedAt, now.Ticks + (Capacity * _interval));
    }

    public override StoredMeter Snapshot(long inTransit, TimeSpan now) => base.Snapshot(inTransit, now) with { RestedIn = Ticks(Math.Max(0, _restedAt - now.Ticks)) };

    public override void Restore(StoredMeter stored, TimeSpan writtenAt)
    {
        base.Restore(stored, writtenAt);
        if (stored.RestedIn > TimeSpan.Zero)
            _restedAt = (writtenAt + stored.RestedIn).Ticks;
    }

    private static TimeSpan Ticks(double ticks) => TimeSpan.FromTicks((long)Math.Min(Math.Ceiling(ticks), long.MaxValue / 4));
}
