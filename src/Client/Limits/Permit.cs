using Sluice.Cluster;
using Sluice.Limits;
using Sluice.Time;

namespace Sluice;

/// <summary>
/// Leave to make one call, now. Dispose it when the reply has come. Under a concurrent rule it keeps its slot until
/// then.
/// </summary>
public sealed class Permit : IAsyncDisposable
{
    private readonly ClusterCalls _calls;
    private readonly IRateLimiterGrain _grain;
    private readonly Guid _id;
    private readonly TimeSpan _freshUntil;
    private readonly SlotLease? _slot;
    private PermitReport? _report;
    private IReadOnlyDictionary<string, long>? _costs;
    private int _ended;

    internal Permit(
        ClusterCalls calls,
        IRateLimiterGrain grain,
        string limit,
        Guid id,
        PermitGrant grant,
        TimeSpan grantedAt
    )
    {
        _calls = calls;
        _grain = grain;
        _id = id;
        _freshUntil = grantedAt + (grant.Transit / 2);
        Limit = limit;
        Ticket = grant.Ticket;

        if (grant.Lease is { } lease)
            _slot = new SlotLease(clock: calls.Clock, grain: grain, id: id, from: grantedAt, length: lease);
    }

    /// <summary>The limit's name.</summary>
    public string Limit { get; }

    /// <summary>
    /// Under a concurrent rule, cancelled if the slot cannot be kept, before anyone else gets it. Otherwise never.
    /// </summary>
    public CancellationToken Lost => _slot?.Lease.Lost ?? default;

    internal long Ticket { get; }

    /// <summary>The way that it came by, if that was in a bundle.</summary>
    internal PermitLane? Lane { get; init; }

    internal bool HasSlot => _slot is not null;

    /// <summary>Whether a call sent now still has half of the transit allowance in which to arrive.</summary>
    internal bool IsFresh => _calls.Clock.Now <= _freshUntil;

    /// <summary>
    /// Reads the provider's reply for signs of throttling and for what is left of its quota. Disposal passes that on.
    /// </summary>
    public void Report(HttpResponseMessage response) => _report = ProviderHeaders.Read(response, _calls.Clock.UtcNow);

    /// <summary>Notes what the provider said, for calls that are not HTTP. Disposal passes it on.</summary>
    /// <exception cref="ArgumentException">A value is out of bounds.</exception>
    public void Report(PermitReport? report) => _report = report?.Checked();

    /// <summary>
    /// Notes what the call really used of a cost. On disposal a surplus returns, and an overrun is owed.
    /// </summary>
    /// <exception cref="ArgumentException">The amount is negative, or above 10^12.</exception>
    public void Settle(string cost, long amount)
    {
        var costs = _costs?.ToDictionary() ?? [];
        costs[Costs.Name(cost)] = amount;
        _costs = Costs.Checked(costs);
    }

    /// <summary>Gives the permit back, because no call was made with it. It never throws.</summary>
    public Task ReturnAsync()
    {
        if (!TryEnd())
            return Task.CompletedTask;
        return _calls.GiveBackAsync(() => _grain.ReturnAsync(_id));
    }

    /// <summary>Says that the call is over. It never throws.</summary>
    public async ValueTask DisposeAsync()
    {
        if (!TryEnd())
            return;

        // A pause or a free slot must be in force before this caller tries again. Otherwise the message only frees
        // quota sooner.
        var report = ReportWithCosts();
        if (report is not null || HasSlot)
            await _calls.GiveBackAsync(() => _grain.CompleteAsync(_id, report));
        else if (Lane is not null)
            Lane.Complete(_id);
        else
            _grain.CompleteAsync(_id).Ignore();
    }

    /// <summary>Says that no reply has come yet. Any report replaces this.</summary>
    internal void Sending() => _report = new() { Unanswered = true };

    private PermitReport? ReportWithCosts()
    {
        if (_costs is null)
            return _report;
        return (_report ?? new PermitReport()) with { Costs = _costs };
    }

    /// <summary>Stops renewing the slot. Gives true only the first time.</summary>
    private bool TryEnd()
    {
        _slot?.Dispose();
        return Interlocked.Exchange(ref _ended, 1) == 0;
    }

    /// <summary>
    /// Renews a slot. The timer refers only to the lease, so a permit that is dropped is collected, and its slot runs
    /// out.
    /// </summary>
    private sealed class SlotLease(Clock clock, IRateLimiterGrain grain, Guid id, TimeSpan from, TimeSpan length)
        : IDisposable
    {
        ~SlotLease() => Lease.StopRenewing();

        public Lease Lease { get; } = new(clock, from, length, Renewal(grain, id));

        public void Dispose()
        {
            Lease.Dispose();
            GC.SuppressFinalize(this);
        }

        private static Func<Task<TimeSpan?>> Renewal(IRateLimiterGrain grain, Guid id) => () => grain.RenewAsync(id);
    }
}
