namespace Sluice.Time;

/// <summary>
/// The holder's side of a lease: a deadline on its own monotonic clock, a token that is cancelled at that deadline, and
/// renewal. Locks, concurrent permits and workers all hold theirs through this.
/// </summary>
internal sealed class Lease : IDisposable
{
    private const int RenewalsPerLease = 10;

    private static readonly TimeSpan LongestRenewalInterval = TimeSpan.FromSeconds(3);
    private static readonly TimeSpan RepeatAfter = TimeSpan.FromMilliseconds(500);

    private readonly Lock _gate = new();
    private readonly CancellationTokenSource _lost = new();
    private readonly Clock _clock;
    private readonly Alarm _alarm;
    private readonly Func<Task<TimeSpan?>>? _renew;
    private readonly Action? _ranOut;
    private TimeSpan _deadline = TimeSpan.MinValue;
    private TimeSpan _renewAt = Times.Never;
    private int _grants;
    private bool _renewing;
    private bool _isWatched;
    private bool _over;
    private bool _disposed;

    /// <param name="clock">The holder's clock.</param>
    /// <param name="from">A time no later than the grant.</param>
    /// <param name="length">How long the grant is valid.</param>
    /// <param name="renew">
    /// Asks for more time, and gives null if the lease is gone. Without it, the owner calls <see cref="Extend"/>.
    /// </param>
    /// <param name="ranOut">Told, on the pool, if the deadline passes although the lease was being renewed.</param>
    public Lease(
        Clock clock,
        TimeSpan from,
        TimeSpan length,
        Func<Task<TimeSpan?>>? renew = null,
        Action? ranOut = null
    )
    {
        _clock = clock;
        _renew = renew;
        _renewing = renew is not null;
        _ranOut = ranOut;
        _alarm = new Alarm(clock, Tick);

        // A starved pool takes nothing from a lease whose clock a test moves.
        _isWatched = clock.Provider == TimeProvider.System;
        if (_isWatched)
            PoolWatch.AddLease();

        Move(from, length);
    }

    /// <summary>Cancelled once the deadline has passed, even if the timer has not had a thread to run on yet.</summary>
    public CancellationToken Lost
    {
        get
        {
            // Reading the time that remains is what notices a deadline that has passed.
            _ = Remaining;
            return _lost.Token;
        }
    }

    public TimeSpan Remaining
    {
        get
        {
            lock (_gate)
            {
                var remaining = _deadline - _clock.Now;
                if (remaining > TimeSpan.Zero && !_over)
                    return remaining;

                ReportIfUnexpected();
                Lose();
                return TimeSpan.Zero;
            }
        }
    }

    /// <summary>Takes a renewal, unless the lease ran out first: what was lost stays lost.</summary>
    public bool Extend(TimeSpan from, TimeSpan length)
    {
        if (Remaining == TimeSpan.Zero)
            return false;
        Move(from, length);
        return true;
    }

    /// <summary>
    /// Takes a new grant in the place of the old. Time that the old one had, or is still being given, does not count
    /// for it.
    /// </summary>
    public bool Restart(TimeSpan from, TimeSpan length)
    {
        lock (_gate)
        {
            if (Remaining == TimeSpan.Zero)
                return false;

            _deadline = Deadline(from, length);
            _grants++;
        }

        return Extend(from, length);
    }

    public void Lose()
    {
        lock (_gate)
        {
            _over = true;
            EndWatch();
            Warn();
        }
    }

    /// <summary>Lets the lease run out.</summary>
    public void StopRenewing()
    {
        lock (_gate)
        {
            _renewing = false;
            _renewAt = Times.Never;
        }
    }

    /// <summary>Cancels <see cref="Lost"/>, but goes on renewing.</summary>
    public void Warn()
    {
        lock (_gate)
        {
            if (!_disposed && !_lost.IsCancellationRequested)
                _clock.Cancel(_lost);
        }
    }

    /// <summary>Stops the renewals, without cancelling <see cref="Lost"/>.</summary>
    public void Dispose()
    {
        lock (_gate)
        {
            _disposed = true;
            EndWatch();
        }

        _alarm.Dispose();
    }

    /// <summary>The holder gives up early, which covers a late timer and clocks that run at different speeds.</summary>
    private static TimeSpan Deadline(TimeSpan from, TimeSpan length)
    {
        var tenth = length / 10;
        var timerAndDrift = TimeSpan.FromSeconds(1) + (length / 100);
        return from + length - Times.Min(tenth, timerAndDrift);
    }

    /// <summary>Call it under the gate.</summary>
    private void EndWatch()
    {
        if (_isWatched)
            PoolWatch.RemoveLease();
        _isWatched = false;
    }

    /// <summary>The deadline has passed. Call it under the gate.</summary>
    private void ReportIfUnexpected()
    {
        var wasWanted = _renewing && !_over && !_disposed;
        if (wasWanted && _ranOut is not null)
            Task.Factory.StartNew(_ranOut, CancellationToken.None, TaskCreationOptions.None, _clock.Pool).Ignore();
    }

    private void Move(TimeSpan from, TimeSpan length, int? grant = null)
    {
        TimeSpan next;
        lock (_gate)
        {
            var renewsReplacedGrant = grant < _grants;
            if (renewsReplacedGrant)
                return;

            _deadline = Times.Max(_deadline, Deadline(from, length));
            if (_renewing)
                _renewAt = from + Times.Min(length / RenewalsPerLease, LongestRenewalInterval);
            next = Times.Min(_deadline, _renewAt);
        }

        _alarm.RingBy(next);
    }

    private void Tick()
    {
        if (Remaining == TimeSpan.Zero)
            return;

        bool due;
        TimeSpan next;
        lock (_gate)
        {
            // A renewal that fails or hangs is followed by another; one that succeeds moves this time again.
            due = _clock.Now >= _renewAt && !_disposed;
            if (due)
                _renewAt = _clock.Now + Times.Min(RepeatAfter, (_deadline - _clock.Now) / 2);
            next = Times.Min(_deadline, _renewAt);
        }

        _alarm.RingBy(next);
        if (due)
            RenewAsync().Ignore();
    }

    private async Task RenewAsync()
    {
        var sentAt = _clock.Now;
        var grant = Volatile.Read(ref _grants);

        var length = await _renew!();
        if (length is null)
            Lose();
        else if (Remaining > TimeSpan.Zero)
            Move(sentAt, length.Value, grant);
    }
}
