using Sluice.Time;

namespace Sluice.Limits;

/// <summary>What has been used of a limit's rates and quotas, from each grant until it is settled, and how much is stored ahead.</summary>
internal sealed class Usage
{
    private const int MostOpenGrants = 50_000;
    private const int MostCosts = 32;
    private static readonly TimeSpan ShortestBlockLife = TimeSpan.FromSeconds(1);

    private readonly DateTimeOffset _origin;
    private readonly List<Tally> _tallies = [];
    private readonly Dictionary<Guid, Grant> _open = [];
    private readonly Queue<Grant> _inTransit = [];
    private readonly TimeSpan _inheritedUntil = TimeSpan.MinValue;
    private TimeSpan _blockLife = ShortestBlockLife;
    private TimeSpan _writeBegan;
    private long _grants;

    public Usage(LimitRecord? record, TimeSpan writtenAt, DateTimeOffset origin)
    {
        _origin = origin;
        Find(Costs.Calls);
        if (record is null)
            return;

        var expiry = writtenAt + record.BlockLife;
        _inheritedUntil = expiry + LimitMachine.Transit;
        Meters = [.. record.Meters.Select(stored => Meter.For(Rule.Parse(stored.Rule), origin))];
        foreach (var (meter, stored) in Meters.Zip(record.Meters))
        {
            var block = record.Blocks.GetValueOrDefault(meter.Rule.Cost);
            meter.Restore(stored, writtenAt);
            meter.Charge(block, expiry);
            meter.Log.Add(_inheritedUntil, block);
        }

        foreach (var quota in record.Allowances)
            Find(quota.Cost)
                ?.Allowance.Hear(
                    quota with
                    {
                        Amount = quota.Amount - record.Blocks.GetValueOrDefault(quota.Cost),
                    },
                    0,
                    -1,
                    writtenAt
                );
        SetRules([.. Meters.Select(meter => meter.Rule)], writtenAt);
    }

    public Meter[] Meters { get; private set; } = [];

    public IEnumerable<Grant> Open => _open.Values;

    /// <summary>When the record's unspent permits can be handed back.</summary>
    public TimeSpan HandBackAt { get; private set; } = Times.Never;

    public Grant? FindGrant(Guid id) => _open.GetValueOrDefault(id);

    public void SetRules(Rule[] rules, TimeSpan now)
    {
        Meters = [.. rules.Select(rule => Array.Find(Meters, meter => meter.Rule.Text == rule.Text) ?? New(rule))];
        foreach (var rule in rules)
            Find(rule.Cost, always: true);
        foreach (var tally in _tallies)
            tally.Meters = Array.FindAll(Meters, meter => meter.Rule.Cost == tally.Cost);
        DropBlocks();

        Meter New(Rule rule)
        {
            // The shortest log that reaches back far enough is the most exact.
            var logs = Meters.Where(meter => meter.Rule.Cost == rule.Cost).OrderBy(meter => meter.Rule.Period).ToList();
            var meter = Meter.For(rule, _origin);
            meter.InTransit = _inTransit
                .Where(grant => grant.ArrivedAt is null)
                .Sum(grant => grant.Request.Amount(rule.Cost));
            meter.Inherit(
                (logs.Find(other => other.Rule.Period >= rule.Period) ?? logs.LastOrDefault())?.Log,
                Times.Max(now, _inheritedUntil),
                now
            );
            return meter;
        }
    }

    public TimeSpan ReadyAt(PermitRequest request, TimeSpan now)
    {
        var ready = now;
        foreach (var tally in _tallies)
        {
            var amount = request.Amount(tally.Cost);
            ready = Times.Max(ready, tally.Allowance.ReadyAt(tally.Block.Granted, amount, now));
            foreach (var meter in tally.Meters)
                ready = Times.Max(ready, meter.ReadyAt(amount, now));
        }

        return ready;
    }

    /// <summary>Whether the stored blocks cover a grant from memory.</summary>
    public bool Covers(PermitRequest request, TimeSpan now)
    {
        foreach (var tally in _tallies)
        {
            if (tally.IsStored && !tally.Block.Covers(request.Amount(tally.Cost), now))
                return false;
        }

        return true;
    }

    /// <summary>Charges a request to every rule. Gives whether a block is running out.</summary>
    public bool Charge(Guid id, PermitRequest request, TimeSpan now)
    {
        foreach (var cost in request.Costs?.Keys ?? [])
            Find(Costs.Name(cost));
        var (grant, runningOut) = (new Grant(id, request, now, _grants++) { Totals = new long[_tallies.Count] }, false);
        for (var i = 0; i < _tallies.Count; i++)
        {
            var (tally, amount) = (_tallies[i], request.Amount(_tallies[i].Cost));
            tally.Block.Spend(amount);
            tally.Allowance.Charge(grant.Totals[i] = tally.Block.Granted, now);
            runningOut |= tally.IsStored && tally.Block.IsRunningOut(now);
            foreach (var meter in tally.Meters)
            {
                meter.InTransit += amount;
                meter.Charge(amount, now);
            }
        }

        // Callers need not report back. A grant that is forgotten is settled as one from before a failover is.
        if (_open.Count >= MostOpenGrants)
            _open
                .Values.Where(old => old.Number < _grants - (MostOpenGrants / 2))
                .ToList()
                .ForEach(old => _open.Remove(old.Id));
        _inTransit.Enqueue(_open[id] = grant);
        return runningOut;
    }

    /// <summary>A call that has not reported back is taken to have arrived at the end of its transit allowance.</summary>
    public void LogArrivals(TimeSpan now)
    {
        while (
            _inTransit.TryPeek(out var grant) && (grant.ArrivedAt is not null || now >= grant.At + LimitMachine.Transit)
        )
            Arrive(_inTransit.Dequeue(), grant.At + LimitMachine.Transit);
    }

    /// <summary>Ends a grant, with its real costs. Gives whether more is owed than the record says.</summary>
    /// <param name="id">The request. If it is not known, nothing is refunded, and what is reported is charged in full.</param>
    /// <param name="report">How the call went.</param>
    /// <param name="unused">Whether no call was made.</param>
    /// <param name="now">The time.</param>
    public bool Settle(Guid id, PermitReport? report, bool unused, TimeSpan now)
    {
        _open.Remove(id, out var grant);
        if (grant is not null && report is not { Unanswered: true })
            Arrive(grant, now);

        var owed = false;
        foreach (var quota in report?.Remaining ?? [])
        {
            if (Find(quota.Cost) is not { } tally)
                continue;
            tally.Allowance.Hear(quota, TotalAfter(grant, tally), grant?.Number ?? -1, now);
            owed |= quota.Amount == 0;
        }

        for (var i = 0; i < _tallies.Count && (unused || report?.Costs is not null); i++)
        {
            var tally = _tallies[i];
            var estimate = grant?.Request.Amount(tally.Cost) ?? 0;
            var overrun = (unused ? 0 : report!.Costs.Stated(tally.Cost) ?? estimate) - estimate;
            foreach (var meter in tally.Meters)
            {
                if (overrun > 0)
                {
                    meter.Charge(overrun, now);
                    meter.Log.Add(now, overrun);
                    owed = true;
                }
                else if (overrun < 0 && grant?.ArrivedAt is { } arrivedAt)
                {
                    meter.Refund(-overrun, tally.Block.Granted - TotalAfter(grant, tally), now);
                    meter.Log.Remove(arrivedAt, -overrun);
                }
            }

            tally.Block.Spend(Math.Max(0, overrun));
        }

        return owed;
    }

    /// <summary>The provider's quotas that have not reset yet.</summary>
    public RemainingQuota[] Allowances(TimeSpan now) =>
        [
            .. _tallies
                .Where(tally => now < tally.Allowance.Until)
                .Select(tally => new RemainingQuota(
                    tally.Allowance.Left(tally.Block.Granted),
                    tally.Allowance.Until - now,
                    tally.Cost
                )),
        ];

    public void ForgetAllowances() => _tallies.ForEach(tally => tally.Allowance = new());

    public void DropBlocks() => _tallies.ForEach(tally => tally.Block.Drop());

    /// <summary>A write begins. A crash wastes its blocks, so they follow the demand, and stay within a tenth of the tightest rule.</summary>
    /// <param name="next">The request that waits only for this write, if any.</param>
    /// <param name="waiters">How many wait; null if this activation will grant nothing more.</param>
    /// <param name="now">The time.</param>
    public (Dictionary<string, long> Sizes, TimeSpan Life) BeginWrite(PermitRequest? next, int? waiters, TimeSpan now)
    {
        Dictionary<string, long> sizes = [];
        (_writeBegan, HandBackAt) = (now, Times.Never);
        foreach (var tally in _tallies.Where(tally => tally.IsStored))
        {
            var (most, first) = (
                tally.Meters.Select(meter => Math.Max(1, meter.Rule.Count / 10)).DefaultIfEmpty(Costs.Largest).Min(),
                next?.Amount(tally.Cost) ?? 0
            );
            var wanted = waiters is { } count
                ? Math.Max(first, Math.Min(most, (first * count) + tally.Block.Forecast(now)))
                : 0;
            sizes[tally.Cost] = tally.Block.BeginWrite(wanted, _blockLife, now);
            HandBackAt = Times.Min(HandBackAt, tally.Block.HandBackAt ?? Times.Never);
        }

        return (sizes, _blockLife);
    }

    /// <summary>On a slow store, a short block would expire before its write returned. Lives shrink slowly, so that no block outlasts the next.</summary>
    public void Stored(TimeSpan now)
    {
        _tallies.ForEach(tally => tally.Block.Stored());
        var took = now - _writeBegan;
        _blockLife = Times.Clamp(Times.Max(4 * took, _blockLife - took), ShortestBlockLife, TimeSpan.FromSeconds(30));
    }

    private long TotalAfter(Grant? grant, Tally tally) =>
        grant is null ? tally.Block.Granted
        : _tallies.IndexOf(tally) is var i && i < grant.Totals.Length ? grant.Totals[i]
        : 0;

    private void Arrive(Grant grant, TimeSpan at)
    {
        if (grant.ArrivedAt is not null)
            return;
        grant.ArrivedAt = at;
        foreach (var meter in Meters)
        {
            var amount = grant.Request.Amount(meter.Rule.Cost);
            meter.InTransit -= amount;
            meter.Log.Add(at, amount);
        }
    }

    private Tally? Find(string cost, bool always = false)
    {
        var tally = _tallies.Find(tally => tally.Cost == cost);
        if (tally is null && (always || _tallies.Count < MostCosts))
            _tallies.Add(tally = new(cost));
        return tally;
    }

    /// <summary>All that is known of one cost.</summary>
    private sealed class Tally(string cost)
    {
        public string Cost => cost;

        public Block Block { get; } = new();

        public Allowance Allowance { get; set; } = new();

        public Meter[] Meters { get; set; } = [];

        /// <summary>Calls are stored ahead even with no rule, so that a stale activation does not go on granting through a pause.</summary>
        public bool IsStored => Meters.Length > 0 || cost == Costs.Calls;
    }
}
