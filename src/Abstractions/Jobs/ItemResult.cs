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

    /// <summary>Why the last attempt failed, or why the item was cancelled; null if it succeeded.</summary>
    [Id(3)]
    public string? Error { get; init; }

    /// <summary>How many attempts it took.</summary>
    [Id(4)]
    public int Attempts { get; init; }

    /// <summary>The silo that ran the last attempt; empty if the result came from none.</summary>
    [Id(5)]
    public required string Silo { get; init; }

    /// <summary>Whether it was cancelled, or not run because the job had stopped.</summary>
    [Id(6)]
    public bool Cancelled { get; init; }

    /// <summary>The <see cref="ResultQuery.Cursor"/> that reads on after this result, in the same order.</summary>
    [Id(7)]
    public long Cursor { get; init; }

    /// <summary>Whether the item succeeded.</summary>
    public bool Succeeded => Error is null;
}

/// <summary>Which of a job's results to read.</summary>
[GenerateSerializer, Immutable, Alias("sluice.result-query")]
public sealed record ResultQuery
{
    /// <summary>
    /// Where to read on. In input order it is the index of the next item. Default: the first result that is kept.
    /// </summary>
    [Id(0)]
    public long Cursor { get; init; }

    /// <summary>Gives results in the order in which they finished. Default: false, which is input order.</summary>
    [Id(1)]
    public bool AsFinished { get; init; }

    /// <summary>Leaves out the items that succeeded. Default: false.</summary>
    [Id(2)]
    public bool OnlyFailed { get; init; }
}

/// <summary>Consecutive results of a job.</summary>
/// <param name="Results">The results; perhaps none.</param>
/// <param name="Next">The cursor of the next page. If it has not moved, there is nothing more to read yet.</param>
/// <param name="IsEnd">Whether the job has ended, and has no results after these.</param>
[GenerateSerializer, Immutable, Alias("sluice.result-page")]
public sealed record ResultPage(
    [property: Id(0)] IReadOnlyList<ItemResult> Results,
    [property: Id(1)] long Next,
    [property: Id(2)] bool IsEnd
);
