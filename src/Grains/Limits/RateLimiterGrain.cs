using System.Runtime.InteropServices;
using Orleans.Concurrency;
using Sluice.Catalogue;
using Sluice.Cluster;
using Sluice.Storage;

namespace Sluice.Limits;

[Reentrant, GrainType(GrainTypes.Limit)]
internal sealed class RateLimiterGrain(GrainServices services)
    : DurableGrain<LimitRecord, object>(services, "limit"),
        IRateLimiterGrain,
        IPermitBundles,
        IWatched
{
    /// <summary>How many writes a caller that only tries may wait for, while each brings a block for those ahead of it.</summary>
    private const int MostBlocksAwaited = 20;

    private readonly Trend _trend = new();
    private LimitMachine _machine = null!;
    private Task? _listing;
    private Task _writing = Task.CompletedTask;

    public Task SetRulesAsync(string[] rules, Guid command = default)
    {
        var spelt = Rule.Spell(rules);
        return ChangeAsync(() => _machine.SetRules(spelt, command, Clock.Now));
    }

    public Task PauseAsync(Guid command = default) => ChangeAsync(() => _machine.SetPaused(true, command, Clock.Now));

    public Task ResumeAsync(Guid command = default) => ChangeAsync(() => _machine.SetPaused(false, command, Clock.Now));

    public async Task<PermitGrant> AcquireAsync(PermitRequest request)
    {
        ArgumentNullException.ThrowIfNull(request);
        request.Check();
        var arrived = Clock.Now;
        await ListAsync();
        var isNew = request.Ticket == 0 && !_machine.IsWaiting(request.Id);
        var ticket = _machine.Arrive(request, Clock.Now, Clock.UtcNow);
        OnAlarm();
        if (_machine.IsWaiting(request.Id))
        {
            var mayNotQueue = isNew && _machine.Waiters > request.QueueLimit;
            await WaitAsync(mayNotQueue ? request with { Wait = TimeSpan.Zero } : request);
            if (_machine.GrantedAt(request.Id) is null)
                _machine.ThrowIfHopeless(request);
            if (_machine.GrantedAt(request.Id) is null && mayNotQueue)
                throw new PermitRefusedException(
                    $"The limit '{Name}' has no room, and {request.QueueLimit} or more waiters."
                )
                {
                    RetryAfter = _machine.RetryAfter(request, Clock.Now),
                };
        }

        if (_machine.GrantedAt(request.Id) is not { } grantedAt)
            return new()
            {
                Ticket = ticket,
                WaiterCount = _machine.Waiters,
                RetryAfter = _machine.RetryAfter(request, Clock.Now),
            };
        var lease = _machine.LeaseOf(request.Id);
        if (lease is not null)
            await CommitAsync();
        Telemetry.PermitWaits.RecordWait(ticket, Clock);
        return new()
        {
            Granted = true,
            Ticket = ticket,
            Waited = grantedAt - arrived,
            Transit = LimitMachine.Transit,
            Lease = lease,
        };
    }

    public async Task<(int Granted, TimeSpan Transit)> ExchangeAsync(PermitRequest like, byte[] asked, byte[] completed)
    {
        var (now, granted) = (Clock.Now, 0);
        foreach (var id in MemoryMarshal.Cast<byte, Guid>(completed))
            _machine.Complete(id, null, now);
        await (asked.Length > 0 ? ListAsync() : Task.CompletedTask);
        for (var writes = 0; asked.Length > 0; writes++)
        {
            var (more, awaitsBlock) = _machine.GrantAtOnce(
                like,
                MemoryMarshal.Cast<byte, Guid>(asked)[granted..],
                Clock.Now
            );
            granted += more;
            if (!awaitsBlock || writes == 2)
                break;
            await CommitAsync();
        }

        OnAlarm();
        for (var i = 0; i < granted && Telemetry.PermitWaits.Enabled; i++)
            Telemetry.PermitWaits.Record(0);
        return (granted, LimitMachine.Transit);
    }

    public async Task<TimeSpan?> RenewAsync(Guid id)
    {
        var lease = _machine.Renew(id, Clock.Now);
        await (lease is null ? ConfirmAsync() : CommitAsync());
        return lease;
    }

    public Task CompleteAsync(Guid id, PermitReport? report = null)
    {
        if (report is { IsThrottle: true })
            Telemetry.Throttles.Add(1);
        var mustWrite = _machine.Complete(id, report?.Checked(), Clock.Now);
        OnAlarm();
        return mustWrite ? ChangeAsync(() => { }) : Task.CompletedTask;
    }

    public Task ReturnAsync(Guid id)
    {
        _machine.Return(id, Clock.Now);
        OnAlarm();
        return Task.CompletedTask;
    }

    public async Task<LimitStatus> GetStatusAsync()
    {
        OnAlarm();
        var status = _machine.Describe(Clock.Now);
        await ConfirmAsync();
        return status with { Exists = _listing is not null };
    }

    public Task<Sample[]> GetTrendAsync()
    {
        OnAlarm();
        return Task.FromResult(_trend.ToArray());
    }

    protected override void CheckName() => Require.Name(Name, "limit's name");

    protected override object Load(LimitRecord? record)
    {
        Fill(record);
        return this;
    }

    private void Fill(LimitRecord? record)
    {
        try
        {
            _machine = new(Name, record, Clock.Now, Clock.UtcNow, Parked.Wake, Clock.Random);
        }
        catch (ArgumentException unknownZone)
        {
            throw new SluiceException($"This silo cannot serve the limit '{Name}'. {unknownZone.Message}");
        }

        _listing = record is null ? null : Task.CompletedTask;
    }

    protected override LimitRecord Snapshot() => _machine.Snapshot(Clock.Now, Clock.UtcNow);

    protected override void OnStored(LimitRecord? record)
    {
        _machine.Stored(Clock.Now);
        _writing = Task.CompletedTask;
        OnAlarm();
    }

    protected override bool HandOver() => _machine.HandOver();

    protected override void OnAlarm()
    {
        var now = Clock.Now;
        RingBy(_machine.Advance(now));
        if (_trend.IsDue(now))
            _trend.Add(
                new(
                    Clock.UtcNow,
                    _machine
                        .Describe(now)
                        .Rules.Select(rule => (double)rule.Used / rule.Capacity)
                        .DefaultIfEmpty()
                        .Max(),
                    _machine.Waiters
                ),
                now
            );
        if (_machine.WantsWrite && _writing.IsCompleted && WritesBegun == WritesStored)
            InBackground(_writing = CommitAsync());
    }

    private async Task WaitAsync(PermitRequest request)
    {
        await Parked.ParkAsync(request.Id, request.Wait);

        // A caller that only tries is not refused because a block is still being stored.
        for (
            var writes = 0;
            writes < MostBlocksAwaited
                && request.Wait == TimeSpan.Zero
                && _machine.IsWaiting(request.Id)
                && _machine.AwaitsBlock(Clock.Now);
            writes++
        )
        {
            await CommitAsync();
            OnAlarm();
        }

        _machine.EndRound(request, Clock.Now);
        OnAlarm();
    }

    private async Task ChangeAsync(Action change)
    {
        await ListAsync();
        change();
        await CommitAsync();
    }

    private Task ListAsync() =>
        _listing is null or { IsFaulted: true }
            ? _listing = new WorkMark(Calls, GrainTypes.Limit, Name).ListAsync()
            : _listing;
}
