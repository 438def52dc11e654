using Sluice.Time;

namespace Sluice.Limits;

/// <summary>
/// What the provider says is left of one cost, kept as a ceiling on the running total of grants, so that calls granted after the
/// reported one count against it. Any reply can lower it; only the reply to a later call can raise it.
/// </summary>
internal sealed class Allowance
{
    private static readonly TimeSpan Moment = TimeSpan.FromSeconds(1);

    private long _ceiling;
    private long _asOf = -1;
    private bool _probed = true;

    public TimeSpan Until { get; private set; } = TimeSpan.MinValue;

    /// <param name="quota">What the provider said.</param>
    /// <param name="totalThen">The running total after the reported call's grant.</param>
    /// <param name="number">That grant's number; -1 if it is not known.</param>
    /// <param name="now">The time.</param>
    public void Hear(RemainingQuota quota, long totalThen, long number, TimeSpan now)
    {
        var ceiling = totalThen + quota.Amount;
        if (number <= _asOf && now < Until && ceiling >= _ceiling)
            return;
        (_ceiling, _asOf, _probed) = (ceiling, Math.Max(_asOf, number), false);
        Until = now + Times.Clamp(quota.ResetsIn ?? Moment, TimeSpan.Zero, Brake.LongestPause);
    }

    public long Left(long total) => Math.Max(0, _ceiling - total);

    /// <summary>A call that does not state this cost may still use some.</summary>
    public TimeSpan ReadyAt(long total, long amount, TimeSpan now) =>
        now < Until && Left(total) < Math.Max(1, amount) ? Until : now;

    /// <summary>The first call after a spent quota's reset goes alone, for up to a second, so that its reply can say how much there is.</summary>
    public void Charge(long total, TimeSpan now)
    {
        if (now >= Until && !_probed)
            (_probed, Until) = (true, total > _ceiling ? now + Moment : Until);
    }
}
