namespace Sluice;

/// <summary>A limit at one moment.</summary>
[GenerateSerializer, Immutable, Alias("sluice.limit-status")]
public sealed record LimitStatus
{
    /// <summary>The rules in force, with their use.</summary>
    [Id(0)]
    public required IReadOnlyList<RuleStatus> Rules { get; init; }

    /// <summary>How many callers wait.</summary>
    [Id(1)]
    public int Waiters { get; init; }

    /// <summary>How much longer the provider's pause lasts; zero if there is none.</summary>
    [Id(2)]
    public TimeSpan PausedFor { get; init; }
}

/// <summary>One rule of a limit, and how much of it is in use.</summary>
/// <param name="Rule">The rule, as written by Sluice.</param>
/// <param name="Used">How much counts against it now.</param>
/// <param name="Capacity">How much may count against it at once.</param>
[GenerateSerializer, Immutable, Alias("sluice.rule-status")]
public sealed record RuleStatus([property: Id(0)] string Rule, [property: Id(1)] long Used, [property: Id(2)] long Capacity);
