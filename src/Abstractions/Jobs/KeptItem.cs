namespace Sluice;

/// <summary>An item that was enqueued in a database transaction, and that its job could not take.</summary>
[GenerateSerializer, Immutable, Alias("sluice.job-kept-item")]
public sealed record KeptItem
{
    /// <summary>The id of its row, which enqueuing it returned in SQL.</summary>
    [Id(0)]
    public Guid Id { get; init; }

    /// <summary>The id of the job that it is for.</summary>
    [Id(1)]
    public string Job { get; init; } = "";

    /// <summary>Why the job has not taken it.</summary>
    [Id(2)]
    public string Problem { get; init; } = "";

    /// <summary>When it was enqueued, by the database's clock.</summary>
    [Id(3)]
    public DateTimeOffset EnqueuedAt { get; init; }

    /// <summary>The first 1,000 characters of its JSON.</summary>
    [Id(4)]
    public string Excerpt { get; init; } = "";
}
