using Orleans.Concurrency;
using Sluice.Storage;
using Sluice.Time;

namespace Sluice.Calls;

[Reentrant, GrainType(GrainTypes.Flight)]
internal sealed class FlightGrain(GrainServices services)
    : DurableGrain<FlightRecord, object>(services, "flight"),
        IFlightGrain
{
    /// <summary>All waiters park under this id.</summary>
    private static readonly Guid Waiters = Guid.Empty;

    /// <summary>How long an unused key keeps its activation and its record, for callers on their way back after a failover.</summary>
    private static readonly TimeSpan Linger = TimeSpan.FromSeconds(10);

    private FlightMachine _machine = null!;
    private Alarm _watch = null!;
    private TimeSpan _lastCall;
    private bool _leaving;

    private TimeSpan Now => Clock.Background.Now;

    public async Task<CallReply> JoinAsync(CallRequest request)
    {
        var arrived = _lastCall = Now;
        var ticket = _machine.Arrive(request, arrived, Clock.UtcNow);
        CallReply? reply = null;
        await Parked.ParkUntilAsync(Waiters, request.Wait, () =>
            (reply = _machine.Serve(request.Id, Now, Clock.UtcNow)) is not null
        );
        _machine.EndRound(request, Now);
        var waited = Now - arrived;
        if (reply is { Result: null })
            await CommitAsync();
        return reply is null ? new() { Ticket = ticket } : reply with { Waited = waited };
    }

    public async Task<TimeSpan?> RenewAsync(Guid id)
    {
        var renewed = _machine.Renew(id, _lastCall = Now);
        await (renewed ? CommitAsync() : ConfirmAsync());
        return renewed ? FlightMachine.Lease : null;
    }

    public Task FinishAsync(Guid id, CallResult result, TimeSpan keepFor) => EndAsync(id, result, keepFor);

    public Task LeaveAsync(Guid id) => EndAsync(id, null, default);

    protected override object Load(FlightRecord? record)
    {
        Fill(record);
        return this;
    }

    private void Fill(FlightRecord? record)
    {
        _machine = new(Name, record, _lastCall = Now);
        _watch = NewAlarm(Clock.Background, Watch);
        DelayDeactivation(Timeout.InfiniteTimeSpan);
        Watch();
    }

    protected override FlightRecord? Snapshot() => _leaving ? null : _machine.Snapshot(Now);

    protected override bool HandOver() => _leaving = _machine.IsIdle(Now, Clock.UtcNow) && Now >= _lastCall + Linger;

    private Task EndAsync(Guid id, CallResult? result, TimeSpan keepFor)
    {
        _lastCall = Now;
        if (!_machine.End(id, result, keepFor, Clock.UtcNow))
            return ConfirmAsync();
        Parked.Wake(Waiters);
        return CommitAsync();
    }

    /// <summary>Has a waiter take over when the leader's lease ends, and lets an idle key go.</summary>
    private void Watch()
    {
        if (!_machine.IsLed(Now))
            Parked.Wake(Waiters);
        if (_machine.IsIdle(Now, Clock.UtcNow) && Now >= _lastCall + Linger)
            DeactivateOnIdle();
        else
            _watch.RingBy(_machine.IsLed(Now) ? _machine.LeaseEnd : Now + Linger);
    }
}
