using Sluice.Time;

namespace Sluice.Limits;

/// <summary>
/// What the provider says is left of one cost, kept as a ceiling on the running total of grants, so that calls granted
/// after the reported one count against it. Any reply can lower it; only the reply to a later call can raise it.
/// </summary>
internal sealed class Allowance
{
    /// <summary>Stands for the number of a grant that is not known.</summary>
    public const long UnknownGrant = -1;

    private static readonly TimeSpan Moment = TimeSpan.FromSeconds(1);

    private long _ceiling;
    private long _asOf = UnknownGrant;
    private bool _probed = true;

    public TimeSpan Until { get; private set; } = TimeSpan.MinValue;

    /// <param name="quota">What the provider said.</param>
    /// <param name="totalThen">The running total after the reported call's grant.</param>
    /// <param name="number">That grant's number, or <see cref="UnknownGrant"/>.</param>
    /// <param name="now">The time.</param>
    public void Hear(RemainingQuota quota, long totalThen, long number, TimeSpan now)
    {
        var ceiling = totalThen + quota.Amount;
        var isFromLaterCall = number > _asOf;
        var lowersCeiling = ceiling < _ceiling;
        var isNews = isFromLaterCall || lowersCeiling || now >= Until;
        if (!isNews)
            return;

        _ceiling = ceiling;
        _asOf = Math.Max(_asOf, number);
        _probed = false;
        Until = now + Times.Clamp(quota.ResetsIn ?? Moment, TimeSpan.Zero, Brake.LongestPause);
    }

    public long Left(long total) => Math.Max(0, _ceiling - total);

    /// <summary>A call that does not state this cost may still use some.</summary>
    public TimeSpan ReadyAt(long total, long amount, TimeSpan now) =>
        now < Until && Left(total) < Math.Max(1, amount) ? Until : now;

    /// <summary>
    /// The first call after a spent quota's reset goes alone, for up to a second, so that its reply can say how much
    /// there is.
    /// </summary>
    public void Charge(long total, TimeSpan now)
    {
        if (now < Until || _probed)
            return;

        _probed = true;
        if (total > _ceiling)
            Until = now + Moment;
    }
}
