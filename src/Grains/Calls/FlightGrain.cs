using Orleans.Concurrency;
using Sluice.Catalogue;
using Sluice.Storage;
using Sluice.Time;

namespace Sluice.Calls;

/// <summary>What one activation of a shared call keeps in memory.</summary>
internal sealed class LoadedFlight(FlightMachine machine, WorkMark mark, Alarm watch, TimeSpan loadedAt)
{
    public FlightMachine Machine => machine;

    /// <summary>Sees to it that the record is deleted, whatever becomes of this activation.</summary>
    public WorkMark Mark => mark;

    public Alarm Watch => watch;

    public TimeSpan LastCall { get; set; } = loadedAt;

    /// <summary>
    /// Whether the activation is ending with the key unused, so that its last write deletes the record.
    /// </summary>
    public bool IsLeaving { get; set; }
}

/// <summary>
/// One key's shared executions. <see cref="FlightMachine"/> decides; this holds the calls, and stores.
/// </summary>
[Reentrant, GrainType(GrainTypes.Flight)]
internal sealed class FlightGrain(GrainServices services)
    : DurableGrain<FlightRecord, LoadedFlight>(services, "flight"),
        IFlightGrain,
        IWakeable
{
    /// <summary>All waiters park under this id.</summary>
    private static readonly Guid Waiters = Guid.Empty;

    /// <summary>
    /// How long an unused key keeps its activation and its record, for callers on their way back after a failover.
    /// </summary>
    private static readonly TimeSpan Linger = TimeSpan.FromSeconds(10);

    private FlightMachine Machine => State.Machine;

    private TimeSpan Now => Clock.Background.Now;

    public async Task<CallReply> JoinAsync(CallRequest request)
    {
        var arrived = Now;
        State.LastCall = arrived;
        var ticket = Machine.Arrive(request, arrived, Clock.UtcNow);

        CallReply? reply = null;
        await Parked.ParkUntilAsync(Waiters, request.Wait, TryServe);
        Machine.EndRound(request, Now);
        if (reply is null)
            return new CallReply { Ticket = ticket };

        var waited = Now - arrived;
        var leads = reply.Result is null;
        if (leads)
            await StoreLeaderAsync();
        return reply with { Waited = waited };

        bool TryServe()
        {
            reply = Machine.Serve(request.Id, Now, Clock.UtcNow);
            return reply is not null;
        }
    }

    public async Task<TimeSpan?> RenewAsync(Guid id)
    {
        var now = Now;
        State.LastCall = now;
        if (!Machine.Renew(id, now))
        {
            await ConfirmAsync();
            return null;
        }

        await CommitAsync();
        return FlightMachine.Lease;
    }

    public Task FinishAsync(Guid id, CallResult result, TimeSpan keepFor) => EndAsync(id, result, keepFor);

    public Task LeaveAsync(Guid id) => EndAsync(id, result: null, keepFor: TimeSpan.Zero);

    public Task ForgetAsync()
    {
        Machine.Forget();
        return HasRecord ? CommitAsync() : ConfirmAsync();
    }

    /// <summary>Taking over writes a record even if there was none, so it always leaves something to delete.</summary>
    public Task WakeAsync(Guid mark, DateTimeOffset? due) => State.Mark.TakeOverAsync(mark, due, hasWork: true);

    protected override LoadedFlight Load(FlightRecord? record)
    {
        var now = Now;
        var machine = new FlightMachine(Name, record, now);
        return new LoadedFlight(machine, new WorkMark(this, GrainTypes.Flight), NewAlarm(Clock.Background, Watch), now);
    }

    protected override void OnLoaded()
    {
        DelayDeactivation(Timeout.InfiniteTimeSpan);
        Watch();
    }

    protected override FlightRecord? Snapshot() => State.IsLeaving ? null : Machine.Snapshot(Now);

    protected override void OnStored(FlightRecord? record)
    {
        if (record is null)
            State.Mark.ClearAll();
    }

    protected override bool HandOver()
    {
        State.IsLeaving = IsUnused();
        return State.IsLeaving;
    }

    private bool IsUnused() => Machine.IsIdle(Now, Clock.UtcNow) && Now >= State.LastCall + Linger;

    /// <summary>A silo of 0.1.0 could not wake this grain.</summary>
    private async Task StoreLeaderAsync()
    {
        if (Services.Level.IsNewest)
            await State.Mark.SetAsync();
        await CommitAsync();
    }

    /// <summary>A result that is only being kept needs no waking until it expires.</summary>
    private void SleepIfOnlyKeeping()
    {
        var isQuiet = !Machine.IsLed(Now) && !IsWriting && Now >= State.LastCall + Linger;
        if (!isQuiet || !State.Mark.IsSet || Machine.KeptUntil <= Clock.UtcNow)
            return;

        if (State.Mark.WakesBy(Machine.KeptUntil))
            State.Mark.Clear();
        else
            State.Mark.WakeByAsync(Machine.KeptUntil).Ignore();
    }

    private Task EndAsync(Guid id, CallResult? result, TimeSpan keepFor)
    {
        State.LastCall = Now;
        var led = Machine.End(id, result, keepFor, Clock.UtcNow);
        if (!led)
            return ConfirmAsync();

        Parked.Wake(Waiters);
        return CommitAsync();
    }

    /// <summary>Has a waiter take over when the leader's lease ends, and lets an idle key go.</summary>
    private void Watch()
    {
        if (!Machine.IsLed(Now))
            Parked.Wake(Waiters);

        SleepIfOnlyKeeping();
        if (IsUnused())
            DeactivateOnIdle();
        else
            State.Watch.RingBy(Machine.IsLed(Now) ? Machine.LeaseEnd : Now + Linger);
    }
}
