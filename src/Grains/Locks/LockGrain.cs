using System.Runtime.CompilerServices;
using Orleans.Concurrency;
using Sluice.Storage;
using Sluice.Time;

namespace Sluice.Locks;

[Reentrant, GrainType(GrainTypes.Lock)]
internal sealed partial class LockGrain(GrainServices services, LocalLocks locks)
    : DurableGrain<LockRecord, object>(services, "lock"),
        ILockGrain,
        IBlockingLock
{
    /// <summary>How long an unused key keeps its activation and its record.</summary>
    private static readonly TimeSpan Linger = TimeSpan.FromSeconds(1.5);

    /// <summary>Those who wait for a forced release park under this id, and are woken by every change.</summary>
    private static readonly Guid Forcers = Guid.Empty;

    private readonly StrongBox<long> _heldSince = new(Times.Never.Ticks);
    private LockMachine _machine = null!;
    private TimeSpan _linger = Linger;
    private bool _forcing;
    private int _expiredSeen;
    private SharedTask _draw = null!;
    private bool _hadRecord;
    private TimeSpan _lastCall;

    public async Task<LockGrant> AcquireAsync(LockRequest request)
    {
        ArgumentNullException.ThrowIfNull(request);
        request.Check();
        var arrived = _lastCall = Clock.Now;
        var ticket = _machine.Arrive(request, arrived, Clock.UtcNow);
        _linger = Times.Max(_linger, request.Remember);
        if (_machine.IsWaiting(request.Id))
        {
            OnAlarm();
            WarnIfOverdue(request.Id);
            var round = Parked.ParkAsync(request.Id, request.Wait);
            if (request.Owner is not null && !round.IsCompleted)
                WatchForCycleAsync(request, round).Ignore();
            await round;
            _machine.EndRound(request, Clock.Now);
            _machine.ThrowIfFailed(request.Id);
        }

        while (_machine.NeedsTokens(request.Id))
            await _draw.JoinAsync();

        var now = _lastCall = Clock.Now;
        var promise = _machine.Collect(request.Id, now);
        OnAlarm();
        if (promise is not var (tenure, lease, mustWrite))
            return new() { Ticket = ticket, WaiterCount = _machine.Waiters };

        if (mustWrite)
            await CommitAsync();
        else if (_machine.Reservation.IsDueForExtension(now))
            InBackground(CommitAsync());
        Telemetry.LockWaits.RecordWait(ticket, Clock);
        return new()
        {
            Granted = true,
            Ticket = ticket,
            Token = tenure.Token,
            Slot = tenure.Slot,
            LastWriter = tenure.LastWriter,
            Lease = lease,
            Waited = now - arrived,
        };
    }

    public async Task<TimeSpan?> RenewAsync(Guid id)
    {
        var promise = _machine.Renew(id, _lastCall = Clock.Now);
        OnAlarm();
        WarnIfOverdue(id);
        await (promise is null ? ConfirmAsync() : CommitAsync());

        // The activation that granted a short lease may be handing it over at this moment.
        return promise is null && Clock.Now < _machine.Reservation.InheritedUntil
            ? throw new SluiceUnavailableException($"The lock '{Name}' is moving between silos. Ask again.")
            : promise?.Lease;
    }

    public Task ReleaseAsync(Guid id)
    {
        _lastCall = Clock.Now;
        if (_machine.SinceWhen(id) is { } since)
            Telemetry.LockHolds.Record((_lastCall - since).TotalSeconds);
        var written = _machine.Release(id, _lastCall);
        OnAlarm();
        return written switch
        {
            true => CommitAsync(),

            // An unknown request may be another activation's, or one whose release is still being written.
            null when WritesStored < WritesBegun || !_machine.Reservation.Holds(_lastCall) => ConfirmAsync(),
            _ => Task.CompletedTask,
        };
    }

    public async Task<bool> ForceReleaseAsync(long token, TimeSpan wait = default)
    {
        Require.Between(wait, TimeSpan.Zero, WaitRequest.LongestRound, "The wait");
        _machine.Advance(_lastCall = Clock.Now);
        _forcing = true;
        await (_machine.Revoke(token) ? CommitAsync() : ConfirmAsync());
        return await Parked.ParkUntilAsync(Forcers, wait, () => !_machine.Revoke(token));
    }

    protected override void OnEnded() => locks.Remove(_heldSince);

    protected override void CheckName() => Require.Key(Name);

    protected override object Load(LockRecord? record)
    {
        Fill(record);
        return this;
    }

    private void Fill(LockRecord? record)
    {
        _hadRecord = record is not null;
        _machine = new(Name, record, _lastCall = Clock.Now, Parked.Wake);
        _draw = new(DrawTokensAsync);
        locks.Add(Name, _heldSince);

        // Being collected would give the holders a new lease; this grain leaves by itself.
        DelayDeactivation(Timeout.InfiniteTimeSpan);
        OnAlarm();
    }

    protected override LockRecord? Snapshot() => _machine.Snapshot(Clock.Now);

    protected override void OnStored(LockRecord? record) => _machine.Reservation.Stored();

    protected override bool HandOver()
    {
        _machine.HandOver();
        return _hadRecord || WritesBegun > 0;
    }

    protected override void OnAlarm()
    {
        var now = Clock.Now;
        var next = _machine.Advance(now);
        Volatile.Write(ref _heldSince.Value, _machine.HeldSince.Ticks);
        if (_machine.Expired > _expiredSeen)
            Telemetry.LostLeases.Add(
                _machine.Expired - Interlocked.Exchange(ref _expiredSeen, _machine.Expired),
                new KeyValuePair<string, object?>("sluice.lease.kind", "lock")
            );
        if (_forcing)
            Parked.Wake(Forcers);
        var leaveAt = _machine.IsIdle
            ? Times.Max(_lastCall + _linger, _machine.Reservation.InheritedUntil)
            : Times.Never;
        if (now >= leaveAt)
            DeactivateOnIdle();
        else
            RingBy(Times.Min(next, leaveAt));
    }

    /// <summary>
    /// The key's record is written first. Whoever granted before that write had drawn before it, so these tokens are higher; and
    /// whoever writes after it stops this activation's grants.
    /// </summary>
    private async Task DrawTokensAsync()
    {
        if (WritesStored == 0)
            await CommitAsync();
        _machine.AddTokens(
            await Calls.CallAsync(TokenGrain.Of(Calls.Grains, Name).DrawAsync, CancellationToken.None),
            TokenGrain.BlockSize
        );
        ThrowIfEnded();
    }
}
