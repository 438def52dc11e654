using Sluice.Time;

namespace Sluice.Limits;

/// <summary>
/// Holds every caller back after a throttled reply. They resume a little below the pace that the provider last
/// accepted, and speed up from there, so a limit with no rules finds the provider's rate by itself.
/// </summary>
internal sealed class Brake(StoredBrake? stored, TimeSpan writtenAt)
{
    public static readonly TimeSpan LongestPause = TimeSpan.FromHours(1);

    private const double RateMemorySeconds = 2;

    /// <summary>The share of the accepted rate at which callers resume.</summary>
    private const double ResumingShare = 0.7;

    private const double GentleGrowthPerSecond = 1.1;
    private const double GentleSeconds = 8;

    /// <summary>How long after a pause the pace is still held down.</summary>
    private static readonly TimeSpan Ramp = TimeSpan.FromSeconds(20);

    /// <summary>How late a grant may be without putting off the next.</summary>
    private static readonly TimeSpan Slack = TimeSpan.FromMilliseconds(10);

    private static readonly TimeSpan FirstBackoff = TimeSpan.FromMilliseconds(250);
    private static readonly TimeSpan LongestBackoff = TimeSpan.FromMinutes(1);

    private TimeSpan _resumeAt = writtenAt + (stored?.ResumesIn ?? TimeSpan.Zero);
    private double _pace = stored?.Pace ?? 0;
    private string? _cause = stored?.Cause;
    private TimeSpan _nextAt = TimeSpan.MinValue;
    private TimeSpan _throttledAt = TimeSpan.MinValue;
    private double _acceptedPerSecond;
    private TimeSpan _acceptedAt;
    private int _strikes;

    /// <summary>Whether an operator has paused the limit.</summary>
    public bool Paused { get; set; } = stored?.Paused ?? false;

    public TimeSpan PausedFor(TimeSpan now) => _pace > 0 ? Times.Max(TimeSpan.Zero, _resumeAt - now) : TimeSpan.Zero;

    public string? Cause(TimeSpan now) => IsOn(now) ? _cause : null;

    public TimeSpan ReadyAt(TimeSpan now)
    {
        if (Paused)
            return Times.Never;
        return IsOn(now) ? Times.Max(_resumeAt, _nextAt) : now;
    }

    public void Charge(TimeSpan now)
    {
        if (!IsOn(now))
            return;

        var dueAt = Times.Max(_nextAt, _resumeAt);
        var gap = TimeSpan.FromSeconds(1 / PaceAt(now));
        _nextAt = Times.Max(dueAt, now - Slack) + gap;
    }

    public void Accepted(TimeSpan grantedAt, TimeSpan now)
    {
        _acceptedPerSecond = AcceptedRate(now) + (1 / RateMemorySeconds);
        _acceptedAt = now;
        if (grantedAt > _throttledAt)
            _strikes = 0;
    }

    /// <param name="report">The throttled reply.</param>
    /// <param name="grantedAt">When its permit was granted, if that is known.</param>
    /// <param name="now">The time.</param>
    /// <param name="random">For jitter.</param>
    public void Throttled(PermitReport report, TimeSpan? grantedAt, TimeSpan now, Random random)
    {
        // Calls that were in flight together are refused together, which says nothing new about the pace.
        var isNews = !IsOn(now) || grantedAt > _throttledAt;
        var asked = TimeSpan.Zero;
        if (report.RetryAfter > TimeSpan.Zero)
            asked = report.RetryAfter.Value;
        else if (isNews)
            asked = Times.Backoff(_strikes, FirstBackoff, LongestBackoff, random);

        if (isNews)
        {
            _pace = Math.Max(1, ResumingShare * AcceptedRate(now));
            _throttledAt = now;
            _strikes++;
        }

        var until = now + Times.Min(asked, LongestPause);
        if (asked == TimeSpan.Zero || until < _resumeAt)
            return;

        _resumeAt = until;
        _cause = Explain(report, asked);
    }

    public void Resume(TimeSpan now)
    {
        Paused = false;
        _resumeAt = Times.Min(_resumeAt, now);
        _nextAt = now;
    }

    public StoredBrake Snapshot(TimeSpan now) =>
        IsOn(now)
            ? new StoredBrake(Paused, ResumesIn: _resumeAt - now, _pace, _cause)
            : new StoredBrake(Paused, ResumesIn: TimeSpan.Zero, Pace: 0, Cause: null);

    private static string Explain(PermitReport report, TimeSpan asked)
    {
        var cause = report.Cause ?? "A call was throttled";
        if (asked <= LongestPause)
            return cause;

        return $"{cause}; the provider asked for {Duration.Format(asked)}, "
            + $"which is capped at {Duration.Format(LongestPause)}";
    }

    private bool IsOn(TimeSpan now) => _pace > 0 && now < _resumeAt + Ramp;

    /// <summary>
    /// Calls a second. It grows slowly at first, near the pace that was refused; then it doubles each second, in case
    /// the provider has recovered.
    /// </summary>
    private double PaceAt(TimeSpan now)
    {
        var seconds = (now - _resumeAt).TotalSeconds;
        var gentle = (_pace + seconds) * Math.Pow(GentleGrowthPerSecond, seconds);
        var doublings = Math.Max(0, seconds - GentleSeconds);
        return gentle * Math.Pow(2, doublings);
    }

    private double AcceptedRate(TimeSpan now)
    {
        var age = (now - _acceptedAt).TotalSeconds;
        return _acceptedPerSecond * Math.Exp(-age / RateMemorySeconds);
    }
}
