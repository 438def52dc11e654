namespace Sluice;

/// <summary>A limit at one moment.</summary>
[GenerateSerializer, Immutable, Alias("sluice.limit-status")]
public sealed record LimitStatus
{
    /// <summary>The limit's name.</summary>
    [Id(0)]
    public required string Name { get; init; }

    /// <summary>The rules in force, with their use.</summary>
    [Id(1)]
    public required IReadOnlyList<RuleStatus> Rules { get; init; }

    /// <summary>How many callers wait.</summary>
    [Id(2)]
    public int WaiterCount { get; init; }

    /// <summary>Whether it is paused until someone resumes it.</summary>
    [Id(3)]
    public bool Paused { get; init; }

    /// <summary>How much longer the provider's pause lasts; zero if there is none.</summary>
    [Id(4)]
    public TimeSpan PausedFor { get; init; }

    /// <summary>Why the provider holds callers back, or has them going slowly; null if it does not.</summary>
    [Id(5)]
    public string? Cause { get; init; }

    /// <summary>Whether the limit has ever been set or used.</summary>
    [Id(6)]
    public bool Exists { get; init; }
}

/// <summary>One rule of a limit, and how much of it is in use.</summary>
/// <param name="Rule">The rule, as written by Sluice.</param>
/// <param name="Used">How much counts against it now. After an overrun it can be more than the capacity.</param>
/// <param name="Capacity">How much may count against it at once.</param>
[GenerateSerializer, Immutable, Alias("sluice.rule-status")]
public sealed record RuleStatus(
    [property: Id(0)] string Rule,
    [property: Id(1)] long Used,
    [property: Id(2)] long Capacity
);
