using System.Runtime.CompilerServices;
using Orleans.Concurrency;
using Sluice.Storage;
using Sluice.Time;

namespace Sluice.Locks;

/// <summary>
/// One key's lock. <see cref="LockMachine"/> decides; this holds the calls, and stores what they promise.
/// </summary>
[Reentrant, GrainType(GrainTypes.Lock)]
internal sealed class LockGrain(GrainServices services, LocalLocks locks)
    : DurableGrain<LockRecord, LoadedLock>(services, "lock"),
        ILockGrain,
        IBlockingLock
{
    /// <summary>Those who wait for a forced release park under this id, and are woken by every change.</summary>
    private static readonly Guid Forcers = Guid.Empty;

    private readonly StrongBox<long> _heldSince = new(Times.Never.Ticks);

    private LockMachine Machine => State.Machine;

    public async Task<LockGrant> AcquireAsync(LockRequest request)
    {
        ArgumentNullException.ThrowIfNull(request);
        request.Check();

        var arrived = State.NoteCall();
        request = await State.Arrivals.AwaitTurnAsync(request);
        State.Arrivals.Note(request.Id);

        var ticket = Machine.Arrive(request, State.NoteCall(), Clock.UtcNow);
        State.LingerAtLeast(request.Remember);
        if (Machine.IsWaiting(request.Id))
        {
            await WaitOneRoundAsync(request);
            Machine.EndRound(request, Clock.Now);
            Machine.ThrowIfFailed(request.Id);
        }

        while (Machine.NeedsTokens(request.Id))
            await State.DrawTokensAsync();

        var now = State.NoteCall();
        var collected = Machine.Collect(request.Id, now);
        Advance();
        if (collected is not { } promise)
            return new LockGrant { Ticket = ticket, WaiterCount = Machine.Waiters };

        if (promise.MustWrite)
            await CommitAsync();
        else if (Machine.Reservation.IsDueForExtension(now))
            InBackground(CommitAsync());

        Telemetry.LockWaits.RecordWait(ticket, Clock);
        return new LockGrant
        {
            Granted = true,
            Ticket = ticket,
            Token = promise.Tenure.Token,
            Slot = promise.Tenure.Slot,
            LastWriter = promise.Tenure.LastWriter,
            Lease = promise.Lease,
            Waited = now - arrived,
        };
    }

    public async Task<TimeSpan?> RenewAsync(Guid id)
    {
        var now = State.NoteCall();
        var renewed = Machine.Renew(id, now);
        Advance();
        WarnIfOverdue(id);
        if (renewed is { } promise)
        {
            await CommitAsync();
            return promise.Lease;
        }

        await ConfirmAsync();

        // The activation that granted a short lease may be handing it over at this moment.
        if (Clock.Now < Machine.Reservation.InheritedUntil)
            throw new SluiceUnavailableException($"The lock '{Name}' is moving between silos. Ask again.");
        return null;
    }

    public Task ReleaseAsync(Guid id)
    {
        var now = State.NoteCall();
        if (Machine.View.SinceWhen(id) is { } since)
            Telemetry.LockHolds.Record((now - since).TotalSeconds);

        var released = Machine.Release(id, now);
        Advance();
        if (released == Released.Written)
            return CommitAsync();

        // An unknown request may be another activation's, or one whose release is still being written.
        var recordMayDiffer = IsWriting || !Machine.Reservation.Holds(now);
        if (released == Released.Unknown && recordMayDiffer)
            return ConfirmAsync();

        return Task.CompletedTask;
    }

    public async Task<bool> ForceReleaseAsync(long token, TimeSpan wait = default)
    {
        Require.Between(wait, TimeSpan.Zero, WaitRequest.LongestRound, "The wait");

        var now = State.NoteCall();
        Machine.Advance(now);
        State.HasForcers = true;
        if (Machine.Revoke(token))
            await CommitAsync();
        else
            await ConfirmAsync();

        return await Parked.ParkUntilAsync(Forcers, wait, () => !Machine.Revoke(token));
    }

    public Task<LockStatus> GetStatusAsync() => ReadConfirmedAsync(() => Machine.Describe(Clock.Now, Clock.UtcNow));

    public Task<bool> IsCurrentAsync(long token) => ReadConfirmedAsync(() => Machine.IsCurrent(token));

    public Task<BlockedWait?> FindBlockersAsync(Guid id) => Task.FromResult(Machine.View.FindBlockers(id, Clock.Now));

    protected override void CheckName() => Require.Key(Name);

    protected override LoadedLock Load(LockRecord? record) => new(this, record);

    protected override void OnLoaded()
    {
        locks.Add(Name, _heldSince);

        // Being collected would give the holders a new lease; this grain leaves by itself.
        DelayDeactivation(Timeout.InfiniteTimeSpan);
        Advance();
    }

    protected override LockRecord? Snapshot() => Machine.Snapshot(Clock.Now);

    protected override void OnStored(LockRecord? record) => Machine.Reservation.Stored();

    protected override void OnAlarm() => Advance();

    protected override bool HandOver()
    {
        Machine.HandOver();
        return State.HadRecord || WritesBegun > 0;
    }

    protected override void OnEnded() => locks.Remove(_heldSince);

    /// <summary>Brings the lock up to the present, tells those who watch it, and sets the alarm or leaves.</summary>
    private void Advance()
    {
        var now = Clock.Now;
        var next = Machine.Advance(now);

        Volatile.Write(ref _heldSince.Value, Machine.View.HeldSince.Ticks);
        State.CountLostLeases();
        if (State.HasForcers)
            Parked.Wake(Forcers);

        var leaveAt = State.LeaveAt;
        if (now >= leaveAt)
            DeactivateOnIdle();
        else
            RingBy(Times.Min(next, leaveAt));
    }

    private Task WaitOneRoundAsync(LockRequest request)
    {
        Advance();
        WarnIfOverdue(request.Id);

        var round = Parked.ParkAsync(request.Id, request.Wait);
        if (request.Owner is { } owner && !round.IsCompleted)
            new DeadlockSearch(this, Machine, request.Id, owner).RunDuringAsync(round).Ignore();
        return round;
    }

    private async Task<T> ReadConfirmedAsync<T>(Func<T> read)
    {
        State.NoteCall();
        Advance();

        var answer = read();
        await ConfirmAsync();
        return answer;
    }

    private void WarnIfOverdue(Guid id)
    {
        if (Machine.View.FindOverdue(id, Clock.Now, locks.WarnAfter) is not { } overdue)
            return;

        var request = overdue.Request;
        Logger.LockOverdue(
            key: Name,
            verb: overdue.Holds ? "held" : "waited for",
            time: Duration.Format(overdue.For),
            who: request.Label ?? request.Owner ?? "a caller",
            machine: request.Machine,
            processId: request.ProcessId
        );
    }
}
