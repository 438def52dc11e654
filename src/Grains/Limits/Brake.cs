using Sluice.Time;

namespace Sluice.Limits;

/// <summary>
/// Holds every caller back after a throttled reply. They resume a little below the pace that the provider last accepted, and speed
/// up from there, so a limit with no rules finds the provider's rate by itself.
/// </summary>
internal sealed class Brake(StoredBrake? stored, TimeSpan writtenAt)
{
    public static readonly TimeSpan LongestPause = TimeSpan.FromHours(1);

    private const double RateMemorySeconds = 2;
    private static readonly TimeSpan Ramp = TimeSpan.FromSeconds(20);

    private TimeSpan _resumeAt = writtenAt + (stored?.ResumesIn ?? TimeSpan.Zero);
    private double _pace = stored?.Pace ?? 0;
    private string? _cause = stored?.Cause;
    private TimeSpan _nextAt = TimeSpan.MinValue;
    private TimeSpan _throttledAt = TimeSpan.MinValue;
    private (double PerSecond, TimeSpan At) _accepted;
    private int _strikes;

    /// <summary>Whether an operator has paused the limit.</summary>
    public bool Paused { get; set; } = stored?.Paused ?? false;

    public TimeSpan PausedFor(TimeSpan now) => _pace > 0 ? Times.Max(TimeSpan.Zero, _resumeAt - now) : TimeSpan.Zero;

    public string? Cause(TimeSpan now) => IsOn(now) ? _cause : null;

    public TimeSpan ReadyAt(TimeSpan now) =>
        Paused ? Times.Never
        : IsOn(now) ? Times.Max(_resumeAt, _nextAt)
        : now;

    public void Charge(TimeSpan now)
    {
        if (!IsOn(now))
            return;

        // Slowly at first, near the pace that was refused; then doubling each second, in case the provider has recovered.
        var seconds = (now - _resumeAt).TotalSeconds;
        var pace = (_pace + seconds) * Math.Pow(1.1, seconds) * Math.Pow(2, Math.Max(0, seconds - 8));
        _nextAt =
            Times.Max(Times.Max(_nextAt, _resumeAt), now - TimeSpan.FromMilliseconds(10))
            + TimeSpan.FromSeconds(1 / pace);
    }

    public void Accepted(TimeSpan grantedAt, TimeSpan now)
    {
        _accepted = (AcceptedRate(now) + (1 / RateMemorySeconds), now);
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
        var asked =
            report.RetryAfter is { Ticks: > 0 } time ? time
            : isNews ? Times.Backoff(_strikes, TimeSpan.FromMilliseconds(250), TimeSpan.FromMinutes(1), random)
            : TimeSpan.Zero;
        if (isNews)
            (_pace, _throttledAt, _strikes) = (Math.Max(1, 0.7 * AcceptedRate(now)), now, _strikes + 1);

        var until = now + Times.Min(asked, LongestPause);
        if (asked == TimeSpan.Zero || until < _resumeAt)
            return;
        _resumeAt = until;
        _cause =
            (report.Cause ?? "A call was throttled")
            + (
                asked > LongestPause
                    ? $"; the provider asked for {Duration.Format(asked)}, which is capped at {Duration.Format(LongestPause)}"
                    : ""
            );
    }

    public void Resume(TimeSpan now) => (Paused, _resumeAt, _nextAt) = (false, Times.Min(_resumeAt, now), now);

    public StoredBrake Snapshot(TimeSpan now) =>
        IsOn(now) ? new(Paused, _resumeAt - now, _pace, _cause) : new(Paused, TimeSpan.Zero, 0, null);

    private bool IsOn(TimeSpan now) => _pace > 0 && now < _resumeAt + Ramp;

    private double AcceptedRate(TimeSpan now) =>
        _accepted.PerSecond * Math.Exp(-(now - _accepted.At).TotalSeconds / RateMemorySeconds);
}
