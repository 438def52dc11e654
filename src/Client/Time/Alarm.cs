namespace Sluice.Time;

/// <summary>
/// One timer that rings at the earliest time asked of it. It may ring early, so its owner checks the time and sets it
/// again.
/// </summary>
internal sealed class Alarm(Clock clock, Action ring) : IDisposable
{
    private static readonly TimeSpan Tick = TimeSpan.FromMilliseconds(1);
    private static readonly TimeSpan LongestDelay = TimeSpan.FromDays(1);

    private readonly Lock _gate = new();
    private ITimer? _timer;
    private TimeSpan _due = Times.Never;
    private bool _disposed;

    public void RingBy(TimeSpan due)
    {
        lock (_gate)
        {
            if (_disposed || due >= _due)
                return;
            _due = due;
            _timer ??= CreateTimer();
        }

        // This is outside the lock because a fake clock rings on the thread that sets the timer.
        Set(_timer);
    }

    public void Dispose()
    {
        lock (_gate)
        {
            _disposed = true;
            _due = Times.Never;
        }

        _timer?.Dispose();
    }

    private TimeSpan Due
    {
        get
        {
            lock (_gate)
                return _due;
        }
    }

    /// <summary>
    /// A timer takes a delay, not a time. If the clock jumps while it is being set, it would ring late, so it is set
    /// again.
    /// </summary>
    private void Set(ITimer timer)
    {
        while (true)
        {
            var now = clock.Now;
            var due = Due;
            if (due == Times.Never)
                return;

            timer.Change(DelayUntil(due, now), Timeout.InfiniteTimeSpan);

            if (due != Due)
                continue;

            var clockJumped = due > now && clock.Now - now > Tick;
            if (!clockJumped)
                return;
        }
    }

    /// <summary>Rounds up to whole milliseconds, which is what a timer counts.</summary>
    private static TimeSpan DelayUntil(TimeSpan due, TimeSpan now)
    {
        if (due <= now)
            return TimeSpan.Zero;

        var delay = Times.Min(due - now, LongestDelay);
        return TimeSpan.FromMilliseconds(Math.Ceiling(delay / Tick));
    }

    private ITimer CreateTimer()
    {
        using var flow = Awaits.WithoutContext();
        return clock.Provider.CreateTimer(
            static alarm => ((Alarm)alarm!).Ring(),
            this,
            Timeout.InfiniteTimeSpan,
            Timeout.InfiniteTimeSpan
        );
    }

    private void Ring()
    {
        lock (_gate)
        {
            if (_disposed)
                return;
            _due = Times.Never;
        }

        ring();
    }
}
