using System.Runtime.InteropServices;
using Orleans.Concurrency;
using Sluice.Cluster;
using Sluice.Storage;
using Sluice.Waiting;

namespace Sluice.Limits;

/// <summary>Gives a <see cref="LimitMachine"/> its clock, its writes, and a place for its callers to wait.</summary>
[Reentrant, GrainType(GrainTypes.Limit)]
internal sealed class RateLimiterGrain(GrainServices services)
    : DurableGrain<LimitRecord, LimitState>(services, "limit"),
        IRateLimiterGrain,
        IPermitBundles,
        IWatched
{
    /// <summary>
    /// How many writes a caller that only tries may wait for, while each brings a block for those ahead of it.
    /// </summary>
    private const int MostBlocksAwaited = 20;

    /// <summary>How many writes a bundle waits for. What is left of it then waits in the ordinary way.</summary>
    private const int MostBlocksPerBundle = 2;

    /// <summary>The write that the machine last asked for.</summary>
    private Task _wantedWrite = Task.CompletedTask;

    private LimitMachine Machine => State.Machine;

    private Arrivals Arrivals => field ??= new Arrivals(Parked, Clock.Background, WaitsOrHasPermit);

    public Task SetRulesAsync(string[] rules, Guid command = default)
    {
        var spelt = Rule.Spell(rules);
        return ChangeAsync(() => Machine.SetRules(spelt, command, Clock.Now));
    }

    public Task PauseAsync(Guid command = default) => ChangeAsync(() => Machine.SetPaused(true, command, Clock.Now));

    public Task ResumeAsync(Guid command = default) => ChangeAsync(() => Machine.SetPaused(false, command, Clock.Now));

    public async Task<PermitGrant> AcquireAsync(PermitRequest request)
    {
        ArgumentNullException.ThrowIfNull(request);
        request.Check();
        var arrived = Clock.Now;
        await State.ListAsync();
        request = await Arrivals.AwaitTurnAsync(request);
        Arrivals.Note(request.Id);

        var isNew = request.Ticket == 0 && !Machine.IsWaiting(request.Id);
        var ticket = Machine.Arrive(request, Clock.Now, Clock.UtcNow);
        Advance();

        if (Machine.IsWaiting(request.Id))
        {
            var mayNotQueue = isNew && Machine.Waiters > request.QueueLimit;
            await WaitAsync(mayNotQueue ? request with { Wait = TimeSpan.Zero } : request);
            ThrowIfRefused(request, mayNotQueue);
        }

        if (Machine.GrantedAt(request.Id) is not { } grantedAt)
            return NotYet(request, ticket);

        var lease = Machine.LeaseOf(request.Id);
        if (lease is not null)
            await CommitAsync();

        Telemetry.PermitWaits.RecordWait(ticket, Clock);
        return new PermitGrant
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
        var now = Clock.Now;
        foreach (var id in Unpack(completed))
            Machine.Complete(id, report: null, now);

        var granted = 0;
        if (asked.Length > 0)
        {
            await State.ListAsync();
            like = await Arrivals.AwaitTurnAsync(like);

            var awaitsBlock = GrantMore(like, asked, ref granted);
            for (var writes = 0; awaitsBlock && writes < MostBlocksPerBundle; writes++)
            {
                await CommitAsync();
                awaitsBlock = GrantMore(like, asked, ref granted);
            }

            // The next request names the bundle's last. If that was not granted, it is yet to come the ordinary way.
            if (granted == Unpack(asked).Length)
                Arrivals.Note(Unpack(asked)[^1]);
        }

        Advance();
        RecordGrantsWithoutWait(granted);
        return (granted, LimitMachine.Transit);
    }

    public async Task<TimeSpan?> RenewAsync(Guid id)
    {
        var lease = Machine.Renew(id, Clock.Now);
        if (lease is null)
            await ConfirmAsync();
        else
            await CommitAsync();
        return lease;
    }

    public Task CompleteAsync(Guid id, PermitReport? report = null)
    {
        if (report is { IsThrottle: true })
            Telemetry.Throttles.Add(1);

        var mustWrite = Machine.Complete(id, report?.Checked(), Clock.Now);
        Advance();
        return mustWrite ? ListAndCommitAsync() : Task.CompletedTask;
    }

    public Task ReturnAsync(Guid id)
    {
        Machine.Return(id, Clock.Now);
        Advance();
        return Task.CompletedTask;
    }

    public async Task<LimitStatus> GetStatusAsync()
    {
        Advance();
        var status = Machine.Describe(Clock.Now);
        await ConfirmAsync();
        return status with { Exists = State.Exists };
    }

    public Task<Sample[]> GetTrendAsync()
    {
        Advance();
        return Task.FromResult(State.Trend.ToArray());
    }

    protected override void CheckName() => Require.Name(Name, "limit's name");

    protected override LimitState Load(LimitRecord? record)
    {
        try
        {
            var machine = new LimitMachine(
                name: Name,
                record: record,
                now: Clock.Now,
                utcNow: Clock.UtcNow,
                wake: Parked.Wake,
                random: Clock.Random,
                level: Services.Level
            );
            return new LimitState(machine, Calls, Name, isStored: record is not null);
        }
        catch (ArgumentException unknownZone)
        {
            throw new SluiceException($"This silo cannot serve the limit '{Name}'. {unknownZone.Message}");
        }
    }

    protected override LimitRecord Snapshot() => Machine.Snapshot(Clock.Now, Clock.UtcNow);

    protected override void OnStored(LimitRecord? record)
    {
        Machine.Stored(Clock.Now);
        _wantedWrite = Task.CompletedTask;
        Advance();
    }

    protected override bool HandOver() => Machine.HandOver();

    protected override void OnAlarm() => Advance();

    private static ReadOnlySpan<Guid> Unpack(byte[] ids) => MemoryMarshal.Cast<byte, Guid>(ids);

    private static void RecordGrantsWithoutWait(int count)
    {
        if (!Telemetry.PermitWaits.Enabled)
            return;

        for (var i = 0; i < count; i++)
            Telemetry.PermitWaits.Record(0);
    }

    /// <summary>Grants what fits, sets the alarm for the rest, and begins a write if the machine wants one.</summary>
    private void Advance()
    {
        var now = Clock.Now;
        RingBy(Machine.Advance(now));
        if (State.Trend.IsDue(now))
            State.Trend.Add(TakeSample(now), now);

        var isWriteUnderWay = !_wantedWrite.IsCompleted || IsWriting;
        if (Machine.WantsWrite && !isWriteUnderWay)
        {
            _wantedWrite = CommitAsync();
            InBackground(_wantedWrite);
        }
    }

    /// <summary>How full the fullest rule is.</summary>
    private Sample TakeSample(TimeSpan now)
    {
        var shares = Machine.Describe(now).Rules.Select(rule => (double)rule.Used / rule.Capacity);
        return new Sample(Clock.UtcNow, shares.DefaultIfEmpty().Max(), Machine.Waiters);
    }

    /// <summary>Grants more of a bundle. Gives whether only a write stands in the way of its next request.</summary>
    private bool GrantMore(PermitRequest like, byte[] asked, ref int granted)
    {
        var (more, awaitsBlock) = Machine.GrantAtOnce(like, Unpack(asked)[granted..], Clock.Now);
        granted += more;
        return awaitsBlock;
    }

    private async Task WaitAsync(PermitRequest request)
    {
        await Parked.ParkAsync(request.Id, request.Wait);

        // A caller that only tries is not refused because a block is still being stored.
        if (request.Wait == TimeSpan.Zero)
        {
            for (var writes = 0; writes < MostBlocksAwaited && WaitsBehindBlock(request.Id); writes++)
            {
                await CommitAsync();
                Advance();
            }
        }

        Machine.EndRound(request, Clock.Now);
        Advance();
    }

    private bool WaitsOrHasPermit(Guid id) => Machine.IsWaiting(id) || Machine.GrantedAt(id) is not null;

    private bool WaitsBehindBlock(Guid id) => Machine.IsWaiting(id) && Machine.AwaitsBlock(Clock.Now);

    /// <summary>After a round without a permit, refuses a request that must not come back for another.</summary>
    private void ThrowIfRefused(PermitRequest request, bool mayNotQueue)
    {
        if (Machine.GrantedAt(request.Id) is not null)
            return;

        Machine.ThrowIfHopeless(request);
        if (mayNotQueue)
        {
            var message = $"The limit '{Name}' has no room, and {request.QueueLimit} or more waiters.";
            throw new PermitRefusedException(message) { RetryAfter = Machine.RetryAfter(request, Clock.Now) };
        }
    }

    private PermitGrant NotYet(PermitRequest request, long ticket) =>
        new()
        {
            Ticket = ticket,
            WaiterCount = Machine.Waiters,
            RetryAfter = Machine.RetryAfter(request, Clock.Now),
        };

    private async Task ChangeAsync(Action change)
    {
        await State.ListAsync();
        change();
        await CommitAsync();
    }

    private async Task ListAndCommitAsync()
    {
        await State.ListAsync();
        await CommitAsync();
    }
}
