using Sluice.Time;

namespace Sluice.Jobs;

/// <summary>
/// The attempt that the current code runs in: its timeout, and the permit that the worker took for it. The handler's first HTTP
/// call under the same limit uses that permit, so that one call is not charged twice. Waiting for more does not count as running.
/// </summary>
internal sealed class AttemptScope : IDisposable
{
    private static readonly AsyncLocal<AttemptScope?> Current = new();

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
        _deadline = clock.Now + timeout ?? Times.Never;
        _alarm = new Alarm(clock, CheckDeadline);
        _alarm.RingBy(_deadline);
        Current.Value = this;
    }

    public CancellationToken Token => _cancellation.Token;

    public bool TimedOut { get; private set; }

    public static async Task<Permit> PermitAsync(string limit, Func<Task<Permit>> acquire)
    {
        var scope = Current.Value;
        if (scope?._permit is { } offered && offered.Limit == limit && Interlocked.Exchange(ref scope._permit, null) is { IsFresh: true } permit)
            return permit;

        scope?.CountWait(+1);
        try
        {
            return await acquire();
        }
        finally
        {
            scope?.CountWait(-1);
        }
    }

    public void Dispose()
    {
        lock (_gate)
        {
            (_disposed, _permit) = (true, null);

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
            if (_disposed || _waits > 0 || TimedOut)
                return;
            TimedOut = _clock.Now >= _deadline;
            if (TimedOut)
            {
                _cancellation.CancelAsync().Ignore();
                return;
            }
        }

        _alarm.RingBy(_deadline);
    }
}
