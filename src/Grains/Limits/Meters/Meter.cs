using Sluice.Time;

namespace Sluice.Limits;

/// <summary>
/// Measures use against a sliding window or a calendar quota. A use counts from its grant: first as in transit, and
/// once it has reached the provider, in the log.
/// </summary>
internal class Meter(Rule rule, UsageLog log)
{
    /// <summary>A window that allows more calls than this logs them in this many steps, and not one by one.</summary>
    private const int WindowSteps = 1000;

    private const int PacedSteps = 64;

    public Rule Rule => rule;

    public UsageLog Log => log;

    public long InTransit { get; set; }

    /// <param name="rule">Any rule but a concurrent one.</param>
    /// <param name="origin">The wall clock when the monotonic one read zero.</param>
    public static Meter For(Rule rule, DateTimeOffset origin)
    {
        if (rule.Kind == RuleKind.Paced)
            return new PacedMeter(rule, new UsageLog(rule.Period, InSteps(rule.Period / PacedSteps)));
        if (rule.Kind == RuleKind.Calendar)
            return new Meter(rule, new UsageLog(LimitMachine.ClockSkew, ToReset(rule.Resets!, origin)));

        var step = rule.Count > WindowSteps ? rule.Period / WindowSteps : TimeSpan.FromTicks(1);
        return new Meter(rule, new UsageLog(rule.Period, InSteps(step)));
    }

    /// <summary>The earliest time at which this amount may fit.</summary>
    public virtual TimeSpan ReadyAt(long amount, TimeSpan now)
    {
        var excess = Used(now) + amount - rule.Count;
        return excess > 0 ? log.WhenFreed(excess, now) : now;
    }

    public virtual long Used(TimeSpan now)
    {
        log.Expire(now);
        return log.Total + InTransit;
    }

    public virtual void Charge(long amount, TimeSpan at) { }

    /// <summary>Takes back part of a charge, after which <paramref name="since"/> more was charged.</summary>
    public virtual void Refund(long amount, long since, TimeSpan now) { }

    /// <summary>
    /// Starts from what another rule has seen, none of which arrives after <paramref name="latest"/>.
    /// </summary>
    public virtual void Inherit(UsageLog? other, TimeSpan latest, TimeSpan now)
    {
        foreach (var (at, amount) in other?.Uses ?? [])
            log.Add(Times.Min(at, latest), amount);
    }

    public virtual StoredMeter Snapshot(TimeSpan now)
    {
        log.Expire(now);
        return new StoredMeter(
            Rule: rule.Text,
            Times: [.. log.Uses.Select(use => (use.At - now).Ticks)],
            Amounts: [.. log.Uses.Select(use => use.Amount)],
            InTransit: InTransit,
            RestedIn: TimeSpan.Zero
        );
    }

    /// <summary>Whatever was in transit is taken to have arrived at the last moment.</summary>
    public virtual void Restore(StoredMeter stored, TimeSpan writtenAt)
    {
        for (var i = 0; i < stored.Times.Length; i++)
            log.AddExactly(writtenAt + TimeSpan.FromTicks(stored.Times[i]), stored.Amounts[i]);
        log.Add(writtenAt + LimitMachine.Transit, stored.InTransit);
    }

    /// <summary>Rounds a time up to a whole number of steps.</summary>
    private static Func<TimeSpan, TimeSpan> InSteps(TimeSpan step) =>
        at =>
        {
            var intoStep = at.Ticks % step.Ticks;
            var toNextStep = (step.Ticks - intoStep) % step.Ticks;
            return at + TimeSpan.FromTicks(toNextStep);
        };

    /// <summary>
    /// The provider's clock may differ from ours, so a use close to a reset counts on both sides of it.
    /// </summary>
    private static Func<TimeSpan, TimeSpan> ToReset(Resets resets, DateTimeOffset origin)
    {
        // The last answer holds for every time from the one that was asked about until that reset.
        var knownFrom = Times.Never;
        var reset = TimeSpan.Zero;
        return at =>
        {
            var latest = at + LimitMachine.ClockSkew;
            if (latest < knownFrom || latest >= reset)
            {
                reset = resets.After(origin + latest) - origin;
                knownFrom = latest;
            }

            return reset;
        };
    }
}
