using Sluice.Time;

namespace Sluice.Limits;

/// <summary>
/// Measures use against a sliding window or a calendar quota. A use counts from its grant: first as in transit, and once it has
/// reached the provider, in the log.
/// </summary>
internal class Meter(Rule rule, UsageLog log)
{
    public Rule Rule => rule;

    public UsageLog Log => log;

    public long InTransit { get; set; }

    /// <param name="rule">Any rule but a concurrent one.</param>
    /// <param name="origin">The wall clock when the monotonic one read zero.</param>
    public static Meter For(Rule rule, DateTimeOffset origin) =>
        rule.Kind switch
        {
            RuleKind.Paced => new PacedMeter(rule, new(rule.Period, InSteps(rule.Period / 64))),
            RuleKind.Calendar => new Meter(rule, new(LimitMachine.ClockSkew, ToReset(rule.Resets!, origin))),
            _ => new Meter(
                rule,
                new(rule.Period, InSteps(rule.Count > 1000 ? rule.Period / 1000 : TimeSpan.FromTicks(1)))
            ),
        };

    /// <summary>The earliest time at which this amount may fit.</summary>
    public virtual TimeSpan ReadyAt(long amount, TimeSpan now) =>
        Used(now) + amount - rule.Count is > 0 and var excess ? log.WhenFreed(excess, now) : now;

    public virtual long Used(TimeSpan now)
    {
        log.Expire(now);
        return log.Total + InTransit;
    }

    public virtual void Charge(long amount, TimeSpan at) { }

    /// <summary>Takes back part of a charge, after which <paramref name="since"/> more was charged.</summary>
    public virtual void Refund(long amount, long since, TimeSpan now) { }

    /// <summary>Starts from what another rule has seen, none of which arrives after <paramref name="latest"/>.</summary>
    public virtual void Inherit(UsageLog? other, TimeSpan latest, TimeSpan now)
    {
        foreach (var (at, amount) in other?.Uses ?? [])
            log.Add(Times.Min(at, latest), amount);
    }

    public virtual StoredMeter Snapshot(TimeSpan now)
    {
        log.Expire(now);
        return new(
            rule.Text,
            [.. log.Uses.Select(use => (use.At - now).Ticks)],
            [.. log.Uses.Select(use => use.Amount)],
            InTransit,
            TimeSpan.Zero
        );
    }

    /// <summary>Whatever was in transit is taken to have arrived at the last moment.</summary>
    public virtual void Restore(StoredMeter stored, TimeSpan writtenAt)
    {
        for (var i = 0; i < stored.Times.Length; i++)
            log.AddExactly(writtenAt + TimeSpan.FromTicks(stored.Times[i]), stored.Amounts[i]);
        log.Add(writtenAt + LimitMachine.Transit, stored.InTransit);
    }

    private static Func<TimeSpan, TimeSpan> InSteps(TimeSpan step) =>
        at => at + TimeSpan.FromTicks((step.Ticks - (at.Ticks % step.Ticks)) % step.Ticks);

    /// <summary>The provider's clock may differ from ours, so a use close to a reset counts on both sides of it.</summary>
    private static Func<TimeSpan, TimeSpan> ToReset(Resets resets, DateTimeOffset origin)
    {
        (TimeSpan From, TimeSpan Reset) known = (Times.Never, default);
        return at =>
        {
            at += LimitMachine.ClockSkew;
            if (at < known.From || at >= known.Reset)
                known = (at, resets.After(origin + at) - origin);
            return known.Reset;
        };
    }
}
