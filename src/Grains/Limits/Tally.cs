using Sluice.Time;

namespace Sluice.Limits;

/// <summary>
/// All that is known of one cost: its rules' meters, what is stored ahead, and what the provider says.
/// </summary>
/// <param name="cost">The cost's name.</param>
/// <param name="index">Its place in <see cref="Grant.Totals"/>.</param>
internal sealed class Tally(string cost, int index)
{
    /// <summary>A crash wastes a block, so one stays within a tenth of the tightest rule.</summary>
    private const int BlocksPerRule = 10;

    private Allowance _allowance = new();

    public string Cost => cost;

    public Block Block { get; } = new();

    public Meter[] Meters { get; set; } = [];

    /// <summary>
    /// Calls are stored ahead even with no rule, so that a stale activation does not go on granting through a pause.
    /// </summary>
    public bool IsStored => Meters.Length > 0 || cost == Costs.Calls;

    public TimeSpan ReadyAt(long amount, TimeSpan now)
    {
        var ready = _allowance.ReadyAt(Block.Granted, amount, now);
        foreach (var meter in Meters)
            ready = Times.Max(ready, meter.ReadyAt(amount, now));
        return ready;
    }

    /// <summary>Charges a grant, which is in transit from now.</summary>
    public void Charge(long amount, TimeSpan now)
    {
        Block.Spend(amount);
        _allowance.Charge(Block.Granted, now);
        foreach (var meter in Meters)
        {
            meter.InTransit += amount;
            meter.Charge(amount, now);
        }
    }

    /// <summary>Puts what a call really used in the place of its estimate. Gives whether a rule is owed more.</summary>
    /// <param name="grant">The call's grant, if that is known.</param>
    /// <param name="used">What it used; null if it did not say.</param>
    /// <param name="now">The time.</param>
    public bool Settle(Grant? grant, long? used, TimeSpan now)
    {
        if (used is null)
            return false;

        var estimate = grant?.Request.Amount(cost) ?? 0;
        var overrun = used.Value - estimate;
        if (overrun > 0)
        {
            ChargeOverrun(overrun, now);
            return Meters.Length > 0;
        }

        if (overrun < 0 && grant?.ArrivedAt is { } arrivedAt)
            Refund(-overrun, since: Block.Granted - TotalAfter(grant), arrivedAt, now);
        return false;
    }

    /// <summary>Takes note of what the provider said is left after a call, whose grant may not be known.</summary>
    public void Hear(RemainingQuota quota, Grant? grant, TimeSpan now)
    {
        if (grant is null)
            _allowance.Hear(quota, Block.Granted, Allowance.UnknownGrant, now);
        else
            _allowance.Hear(quota, TotalAfter(grant), grant.Number, now);
    }

    /// <summary>What is left of the provider's quota; null once that has reset.</summary>
    public RemainingQuota? Remaining(TimeSpan now)
    {
        if (now >= _allowance.Until)
            return null;
        return new RemainingQuota(_allowance.Left(Block.Granted), _allowance.Until - now, cost);
    }

    public void ForgetAllowance() => _allowance = new Allowance();

    /// <summary>
    /// How large the next block should be. It follows the demand, and always covers the next request.
    /// </summary>
    public long WantedBlock(PermitRequest? next, int waiters, TimeSpan now)
    {
        var shares = Meters.Select(meter => Math.Max(1, meter.Rule.Count / BlocksPerRule));
        var most = shares.DefaultIfEmpty(Costs.Largest).Min();
        var first = next?.Amount(cost) ?? 0;
        var demand = (first * waiters) + Block.Forecast(now);
        return Math.Max(first, Math.Min(most, demand));
    }

    private void ChargeOverrun(long amount, TimeSpan now)
    {
        Block.Spend(amount);
        foreach (var meter in Meters)
        {
            meter.Charge(amount, now);
            meter.Log.Add(now, amount);
        }
    }

    private void Refund(long amount, long since, TimeSpan arrivedAt, TimeSpan now)
    {
        foreach (var meter in Meters)
        {
            meter.Refund(amount, since, now);
            meter.Log.Remove(arrivedAt, amount);
        }
    }

    /// <summary>The running total after a grant; zero if the limit had not met this cost by then.</summary>
    private long TotalAfter(Grant grant) => index < grant.Totals.Length ? grant.Totals[index] : 0;
}
