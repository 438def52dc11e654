namespace Sluice;

/// <summary>Where a job stands.</summary>
public enum JobState
{
    /// <summary>Items run, or the job waits for more.</summary>
    Running = 0,

    /// <summary>No new item starts.</summary>
    Paused = 1,

    /// <summary>The input is complete, and every item has its result.</summary>
    Finished = 2,
}

/// <summary>A job's stored progress.</summary>
[GenerateSerializer, Immutable, Alias("sluice.job-status")]
public sealed record JobStatus
{
    /// <summary>What the job runs, and how.</summary>
    [Id(0)]
    public required JobDefinition Definition { get; init; }

    /// <summary>Where it stands.</summary>
    [Id(1)]
    public JobState State { get; init; }

    /// <summary>How many items it has so far.</summary>
    [Id(2)]
    public long Total { get; init; }

    /// <summary>Whether all items have been added.</summary>
    [Id(3)]
    public bool InputComplete { get; init; }

    /// <summary>How many items have succeeded.</summary>
    [Id(4)]
    public long Succeeded { get; init; }

    /// <summary>How many items have failed for good.</summary>
    [Id(5)]
    public long Failed { get; init; }

    /// <summary>How many items are with workers, running or waiting for a permit.</summary>
    [Id(6)]
    public int Running { get; init; }

    /// <summary>Why the job cannot move on, such as a handler that no silo has; null if nothing is in its way.</summary>
    [Id(7)]
    public string? Problem { get; init; }
}
