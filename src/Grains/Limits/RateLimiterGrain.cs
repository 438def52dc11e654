using Orleans.Concurrency;
using Sluice.Catalogue;
using Sluice.Storage;

namespace Sluice.Limits;

[Reentrant, GrainType(GrainTypes.Limit)]
internal sealed class RateLimiterGrain(GrainServices services) : DurableGrain<LimitRecord>(services, "limit"), IRateLimiterGrain
{
    private LimitMachine _machine = null!;
    private Task? _listing;
    private Task _writing = Task.CompletedTask;

    public async Task SetRulesAsync(string[] rules)
    {
        var parsed = Rule.ParseAll(rules);
        await ListAsync();
        _machine.SetRules(parsed, Clock.Now);
        await CommitAsync();
    }

    public async Task<PermitGrant> AcquireAsync(PermitRequest request)
    {
        ArgumentNullException.ThrowIfNull(request);
        request.Check();
        var arrived = Clock.Now;
        await ListAsync();
        var ticket = _machine.Arrive(request, Clock.Now, Clock.UtcNow);
        OnAlarm();
        if (_machine.IsWaiting(request.Id))
        {
            await Parked.ParkAsync(request.Id, request.Wait);

            // A caller that only tries is not refused because a block is still being stored.
            while (request.Wait == TimeSpan.Zero && _machine.IsWaiting(request.Id) && _machine.AwaitsBlock(Clock.Now))
            {
                await CommitAsync();
                OnAlarm();
            }

            _machine.EndRound(request, Clock.Now);
            OnAlarm();
        }

        var now = Clock.Now;
        return _machine.GrantedAt(request.Id) is { } grantedAt
            ? new() { Granted = true, Ticket = ticket, Waited = grantedAt - arrived, Transit = LimitMachine.Transit }
            : new() { Ticket = ticket, Waiters = _machine.Waiters, RetryAfter = _machine.ReadyAt(now) - now };
    }

    public async Task CompleteAsync(Guid id, PermitReport? report = null)
    {
        var mustWrite = _machine.Complete(id, report, Clock.Now);
        OnAlarm();
        if (mustWrite)
        {
            await ListAsync();
            await CommitAsync();
        }
    }

    public Task ReturnAsync(Guid id)
    {
        _machine.Return(id);
        OnAlarm();
        return Task.CompletedTask;
    }

    public async Task<LimitStatus> GetStatusAsync()
    {
        OnAlarm();
        var status = _machine.Describe(Clock.Now);
        await ConfirmAsync();
        return status;
    }

    protected override void CheckName() => Require.Name(Name, "limit's name");

    protected override void Load(LimitRecord? record)
    {
        _machine = new(Name, record, Clock.Now, Clock.UtcNow, Parked.Wake);
        _listing = record is null ? null : Task.CompletedTask;
    }

    protected override LimitRecord Snapshot() => _machine.Snapshot(Clock.Now, Clock.UtcNow);

    protected override void OnStored(LimitRecord? record)
    {
        _machine.Stored();
        _writing = Task.CompletedTask;
        OnAlarm();
    }

    protected override bool HandOver() => _machine.HandOver();

    protected override void OnAlarm()
    {
        RingBy(_machine.Advance(Clock.Now));
        if (_machine.WantsWrite && _writing.IsCompleted && WritesBegun == WritesStored)
            InBackground(_writing = CommitAsync());
    }

    private Task ListAsync() => _listing is null or { IsFaulted: true } ? _listing = new WorkMark(Calls, GrainTypes.Limit, Name).ListAsync() : _listing;
}
