using Sluice.Time;

namespace Sluice.Jobs;

/// <summary>
/// The attempt that the current code runs in: its timeout, and the permit that the worker took for it. The handler's
/// first request to the same limit is given that permit, so that one call is not charged twice. Waiting for more does
/// not count as running.
/// </summary>
internal sealed class AttemptScope : IDisposable
{
    private static readonly AsyncLocal<AttemptScope?> CurrentScope = new();

    private readonly Lock _gate = new();
    private readonly Clock _clock;
    private readonly CancellationTokenSource _cancellation;
    private readonly Alarm _alarm;
    private Permit? _permit;
    private TimeSpan _deadline;
    private TimeSpan _waitingSince;
    private int _waits;
    private bool _disposed;

    public AttemptScope(Clock clock, Permit? permit, TimeSpan? timeout, CancellationToken stopping)
    {
        _clock = clock;
        _permit = permit;
        _cancellation = CancellationTokenSource.CreateLinkedTokenSource(stopping);
        _deadline = (clock.Now + timeout) ?? Times.Never;
        _alarm = new Alarm(clock, CheckDeadline);
        _alarm.RingBy(_deadline);
        CurrentScope.Value = this;
    }

    public static AttemptScope? Current => CurrentScope.Value;

    public CancellationToken Token => _cancellation.Token;

    public bool TimedOut { get; private set; }

    /// <summary>Gives the attempt's permit, once, if it is from this limit.</summary>
    public Permit? TakePermit(string limit) => _permit?.Limit == limit ? Interlocked.Exchange(ref _permit, null) : null;

    /// <summary>Stops the attempt's clock until the result is disposed.</summary>
    public IDisposable BeginWait()
    {
        CountWait(+1);
        return new Wait(this);
    }

    public void Dispose()
    {
        lock (_gate)
        {
            _disposed = true;
            _permit = null;

            // A source that has timed out may still be running its callbacks.
            if (!TimedOut)
                _cancellation.Dispose();
        }

        _alarm.Dispose();
    }

    private void CountWait(int change)
    {
        lock (_gate)
        {
            if (_waits == 0)
                _waitingSince = _clock.Now;
            _waits += change;
            if (_waits == 0 && _deadline != Times.Never)
                _deadline += _clock.Now - _waitingSince;
        }

        CheckDeadline();
    }

    private void CheckDeadline()
    {
        lock (_gate)
        {
            var isClockStopped = _disposed || _waits > 0 || TimedOut;
            if (isClockStopped)
                return;

            TimedOut = _clock.Now >= _deadline;
            if (TimedOut)
            {
                _clock.Cancel(_cancellation);
                return;
            }
        }

        _alarm.RingBy(_deadline);
    }

    private sealed class Wait(AttemptScope scope) : IDisposable
    {
        public void Dispose() => scope.CountWait(-1);
    }
}
