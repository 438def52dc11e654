namespace Sluice.Time;

/// <summary>One timer that rings at the earliest time asked of it. It may ring early, so its owner checks the time and sets it again.</summary>
internal sealed class Alarm(Clock clock, Action ring) : IDisposable
{
    private static readonly TimeSpan Tick = TimeSpan.FromMilliseconds(1);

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

        // A timer takes a delay, not a time. If the clock jumps while it is being set, it would ring late: set it again.
        // This is outside the lock because a fake clock rings on the thread that sets the timer.
        TimeSpan now;
        do
        {
            now = clock.Now;
            due = Due;
            if (due == Times.Never)
                return;
            var delay =
                due <= now
                    ? TimeSpan.Zero
                    : TimeSpan.FromMilliseconds(Math.Ceiling(Times.Min(due - now, TimeSpan.FromDays(1)) / Tick));
            _timer.Change(delay, Timeout.InfiniteTimeSpan);
        } while (due != Due || (due > now && clock.Now - now > Tick));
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
