using Sluice.Time;

namespace Sluice.Limits;

/// <summary>
/// What has been used of a limit's rates and quotas, from each grant until it is settled, and how much is stored ahead.
/// </summary>
internal sealed class Usage
{
    private const int MostCosts = 32;

    /// <summary>A block lives at least this many times as long as the last write took.</summary>
    private const int WritesPerBlockLife = 4;

    private static readonly TimeSpan ShortestBlockLife = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan LongestBlockLife = TimeSpan.FromSeconds(30);

    private readonly DateTimeOffset _origin;
    private readonly List<Tally> _tallies = [];
    private readonly OpenGrants _grants = new();

    /// <summary>When the last call that the previous activation may have granted has arrived.</summary>
    private readonly TimeSpan _inheritedUntil = TimeSpan.MinValue;
    private TimeSpan _blockLife = ShortestBlockLife;
    private TimeSpan _writeBegan;

    /// <param name="record">What is stored, if anything.</param>
    /// <param name="writtenAt">When that was written.</param>
    /// <param name="origin">The wall clock when the monotonic one read zero.</param>
    public Usage(LimitRecord? record, TimeSpan writtenAt, DateTimeOffset origin)
    {
        _origin = origin;
        AddTally(Costs.Calls);
        if (record is null)
            return;

        _inheritedUntil = writtenAt + record.BlockLife + LimitMachine.Transit;
        Meters = [.. record.Meters.Select(stored => RestoreMeter(stored, record, writtenAt))];
        RestoreAllowances(record, writtenAt);
        SetRules([.. Meters.Select(meter => meter.Rule)], writtenAt);
    }

    public Meter[] Meters { get; private set; } = [];

    public IEnumerable<Grant> Open => _grants.All;

    /// <summary>When the record's unspent permits can be handed back.</summary>
    public TimeSpan HandBackAt { get; private set; } = Times.Never;

    public Grant? FindGrant(Guid id) => _grants.Find(id);

    public Meter? FindMeter(Rule rule) => Array.Find(Meters, meter => meter.Rule.Text == rule.Text);

    public void SetRules(Rule[] rules, TimeSpan now)
    {
        Meters = [.. rules.Select(rule => FindMeter(rule) ?? NewMeter(rule, now))];

        foreach (var rule in rules)
        {
            if (FindTally(rule.Cost) is null)
                AddTally(rule.Cost);
        }

        foreach (var tally in _tallies)
            tally.Meters = Array.FindAll(Meters, meter => meter.Rule.Cost == tally.Cost);
        DropBlocks();
    }

    public TimeSpan ReadyAt(PermitRequest request, TimeSpan now)
    {
        var ready = now;
        foreach (var tally in _tallies)
            ready = Times.Max(ready, tally.ReadyAt(request.Amount(tally.Cost), now));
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
            Track(Costs.Name(cost));

        var totals = new long[_tallies.Count];
        var runningOut = false;
        for (var i = 0; i < _tallies.Count; i++)
        {
            var tally = _tallies[i];
            tally.Charge(request.Amount(tally.Cost), now);
            totals[i] = tally.Block.Granted;
            runningOut |= tally.IsStored && tally.Block.IsRunningOut(now);
        }

        _grants.Add(id, request, totals, now);
        return runningOut;
    }

    /// <summary>
    /// A call that has not reported back is taken to have arrived at the end of its transit allowance.
    /// </summary>
    public void LogArrivals(TimeSpan now)
    {
        while (_grants.TryEndTransit(now, out var grant))
            Arrive(grant, grant.ArrivesBy);
    }

    /// <summary>Ends a grant, with its real costs. Gives whether more is owed than the record says.</summary>
    /// <param name="id">
    /// The request. If it is not known, nothing is refunded, and what is reported is charged in full.
    /// </param>
    /// <param name="report">How the call went.</param>
    /// <param name="unused">Whether no call was made.</param>
    /// <param name="now">The time.</param>
    public bool Settle(Guid id, PermitReport? report, bool unused, TimeSpan now)
    {
        var grant = _grants.Remove(id);
        if (grant is not null && report is not { Unanswered: true })
            Arrive(grant, now);

        var owed = false;
        foreach (var quota in report?.Remaining ?? [])
        {
            if (Track(quota.Cost) is not { } tally)
                continue;

            tally.Hear(quota, grant, now);
            owed |= quota.Amount == 0;
        }

        if (unused || report?.Costs is not null)
        {
            foreach (var tally in _tallies)
            {
                var used = unused ? 0 : report?.Costs.Stated(tally.Cost);
                owed |= tally.Settle(grant, used, now);
            }
        }

        return owed;
    }

    /// <summary>The provider's quotas that have not reset yet.</summary>
    public RemainingQuota[] Allowances(TimeSpan now) =>
        [.. _tallies.Select(tally => tally.Remaining(now)).OfType<RemainingQuota>()];

    public void ForgetAllowances() => _tallies.ForEach(tally => tally.ForgetAllowance());

    public void DropBlocks() => _tallies.ForEach(tally => tally.Block.Drop());

    /// <summary>A write begins. Gives the blocks that it stores.</summary>
    /// <param name="next">The request that waits only for this write, if any.</param>
    /// <param name="waiters">How many wait; null if this activation will grant nothing more.</param>
    /// <param name="now">The time.</param>
    public (Dictionary<string, long> Sizes, TimeSpan Life) BeginWrite(PermitRequest? next, int? waiters, TimeSpan now)
    {
        _writeBegan = now;
        HandBackAt = Times.Never;

        Dictionary<string, long> sizes = [];
        foreach (var tally in _tallies.Where(tally => tally.IsStored))
        {
            var wanted = waiters is null ? 0 : tally.WantedBlock(next, waiters.Value, now);
            sizes[tally.Cost] = tally.Block.BeginWrite(wanted, _blockLife, now);
            HandBackAt = Times.Min(HandBackAt, tally.Block.HandBackAt ?? Times.Never);
        }

        return (sizes, _blockLife);
    }

    /// <summary>
    /// On a slow store, a short block would expire before its write returned. Lives shrink slowly, so that no block
    /// outlasts the next.
    /// </summary>
    public void Stored(TimeSpan now)
    {
        _tallies.ForEach(tally => tally.Block.Stored());

        var took = now - _writeBegan;
        var life = Times.Max(WritesPerBlockLife * took, _blockLife - took);
        _blockLife = Times.Clamp(life, ShortestBlockLife, LongestBlockLife);
    }

    /// <summary>The previous activation is taken to have granted all of its block, at the last moment.</summary>
    private Meter RestoreMeter(StoredMeter stored, LimitRecord record, TimeSpan writtenAt)
    {
        var meter = Meter.For(Rule.Parse(stored.Rule), _origin);
        meter.Restore(stored, writtenAt);

        var block = record.Blocks.GetValueOrDefault(meter.Rule.Cost);
        meter.Charge(block, writtenAt + record.BlockLife);
        meter.Log.Add(_inheritedUntil, block);
        return meter;
    }

    private void RestoreAllowances(LimitRecord record, TimeSpan writtenAt)
    {
        foreach (var quota in record.Allowances)
        {
            var block = record.Blocks.GetValueOrDefault(quota.Cost);
            var left = quota with { Amount = quota.Amount - block };
            Track(quota.Cost)?.Hear(left, grant: null, writtenAt);
        }
    }

    /// <summary>A new rule starts from what the rules before it have seen of its cost.</summary>
    private Meter NewMeter(Rule rule, TimeSpan now)
    {
        var meter = Meter.For(rule, _origin);
        meter.InTransit = _grants.InTransit(rule.Cost);
        meter.Inherit(FindHistory(rule, now), Times.Max(now, _inheritedUntil), now);
        return meter;
    }

    /// <summary>
    /// The shortest log that reaches back far enough is the most exact. Failing that, the fullest reaches furthest.
    /// </summary>
    private UsageLog? FindHistory(Rule rule, TimeSpan now)
    {
        var sameCost = Meters.Where(other => other.Rule.Cost == rule.Cost);
        var shortestFirst = sameCost.OrderBy(other => other.Rule.Period).ToList();
        shortestFirst.ForEach(other => other.Log.Expire(now));

        var source = shortestFirst.Find(other => other.Rule.KeepsHistoryOf(rule));
        source ??= shortestFirst.Find(other => other.Log.Window >= rule.Period);
        source ??= shortestFirst.MaxBy(other => other.Log.Total);
        return source?.Log;
    }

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

    /// <summary>Finds or begins the tally of a cost that a caller names; null if there are too many already.</summary>
    private Tally? Track(string cost)
    {
        if (FindTally(cost) is { } known)
            return known;
        return _tallies.Count < MostCosts ? AddTally(cost) : null;
    }

    private Tally? FindTally(string cost) => _tallies.Find(tally => tally.Cost == cost);

    private Tally AddTally(string cost)
    {
        var tally = new Tally(cost, index: _tallies.Count);
        _tallies.Add(tally);
        return tally;
    }
}
