namespace Sluice;

/// <summary>The recorded result of one item, with its values as JSON.</summary>
[GenerateSerializer, Immutable, Alias("sluice.item-result")]
public sealed record ItemResult
{
    /// <summary>The item's place in the input, counted from 0.</summary>
    [Id(0)]
    public long Index { get; init; }

    /// <summary>The item.</summary>
    [Id(1)]
    public required string Input { get; init; }

    /// <summary>What the handler returned, or what it attached to its failure; null if neither.</summary>
    [Id(2)]
    public string? Output { get; init; }

    /// <summary>Why the last attempt failed; null if the item succeeded.</summary>
    [Id(3)]
    public string? Error { get; init; }

    /// <summary>How many attempts it took.</summary>
    [Id(4)]
    public int Attempts { get; init; }

    /// <summary>The silo that ran the last attempt.</summary>
    [Id(5)]
    public required string Silo { get; init; }

    /// <summary>Whether the item succeeded.</summary>
    public bool Succeeded => Error is null;
}

/// <summary>Consecutive results of a job.</summary>
/// <param name="Results">The results; none if the wait ended first.</param>
/// <param name="IsEnd">Whether the job has no results after these, and never will.</param>
[GenerateSerializer, Immutable, Alias("sluice.result-page")]
public sealed record ResultPage([property: Id(0)] IReadOnlyList<ItemResult> Results, [property: Id(1)] bool IsEnd);
