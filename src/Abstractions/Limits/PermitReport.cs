namespace Sluice;

/// <summary>How a permitted call went.</summary>
[GenerateSerializer, Immutable, Alias("sluice.permit-report")]
public sealed record PermitReport
{
    /// <summary>
    /// Pauses every caller of the limit for this long, at most an hour. It implies <see cref="Throttled"/>. Default: no
    /// pause.
    /// </summary>
    [Id(0)]
    public TimeSpan? RetryAfter { get; init; }

    /// <summary>
    /// The provider turned the call away for its rate. Every caller backs off, then resumes gently. Default: false.
    /// </summary>
    [Id(1)]
    public bool Throttled { get; init; }

    /// <summary>What the provider says is left of its quotas; up to 8. Default: nothing.</summary>
    [Id(2)]
    public IReadOnlyList<RemainingQuota>? Remaining { get; init; }

    /// <summary>
    /// What the call really cost. A surplus returns, and an overrun is owed. Default: what the request stated.
    /// </summary>
    [Id(3)]
    public IReadOnlyDictionary<string, long>? Costs { get; init; }

    /// <summary>
    /// Shown to operators beside a pause, such as <c>HTTP 429</c>. Up to 256 characters. Default: none.
    /// </summary>
    [Id(4)]
    public string? Cause { get; init; }

    /// <summary>The call had no reply, and so may still be on its way to the provider. Default: false.</summary>
    [Id(5)]
    public bool Unanswered { get; init; }

    internal bool IsThrottle => Throttled || RetryAfter is not null;

    /// <summary>Gives a copy that can be sent, whatever the types of the caller's collections.</summary>
    internal PermitReport Checked()
    {
        Require.NameOrNull(Cause, "cause");
        Require.Between(Remaining?.Count ?? 0, 0, Limits.Rule.MostPerLimit, "The number of remaining quotas");

        return this with
        {
            Costs = Limits.Costs.Checked(Costs),
            Remaining = Remaining?.Select(CheckedQuota).ToArray(),
        };
    }

    private static RemainingQuota CheckedQuota(RemainingQuota? quota)
    {
        if (quota is null)
            throw new ArgumentException("A remaining quota is null.");

        return quota with
        {
            Cost = Limits.Costs.CheckedName(quota.Cost),
            Amount = Math.Clamp(quota.Amount, 0, Limits.Costs.Largest),
        };
    }
}

/// <summary>What is left of one of the provider's quotas, after the reported call.</summary>
/// <param name="Amount">How much is left.</param>
/// <param name="ResetsIn">When there is more. Default: a second.</param>
/// <param name="Cost">What it counts. Default: calls.</param>
[GenerateSerializer, Immutable, Alias("sluice.remaining-quota")]
public sealed record RemainingQuota(
    [property: Id(0)] long Amount,
    [property: Id(1)] TimeSpan? ResetsIn = null,
    [property: Id(2)] string Cost = "calls"
);
