using Sluice.Jobs;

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

    /// <summary>It was cancelled, and every item has its result.</summary>
    Cancelled = 3,

    /// <summary>It stopped after too many failures, and every item has its result.</summary>
    Stopped = 4,

    /// <summary>Its time to start has not come.</summary>
    Scheduled = 5,
}

/// <summary>A job's stored progress.</summary>
[GenerateSerializer, Immutable, Alias("sluice.job-status")]
public sealed record JobStatus
{
    /// <summary>The job's id.</summary>
    [Id(0)]
    public required string Id { get; init; }

    /// <summary>What the job runs, and how. What looks like a credential in its settings is masked.</summary>
    [Id(1)]
    public required JobDefinition Definition { get; init; }

    /// <summary>Where it stands.</summary>
    [Id(2)]
    public JobState State { get; init; }

    /// <summary>How many items it has so far.</summary>
    [Id(3)]
    public long Total { get; init; }

    /// <summary>Whether all items have been added.</summary>
    [Id(4)]
    public bool InputComplete { get; init; }

    /// <summary>How many items have succeeded.</summary>
    [Id(5)]
    public long Succeeded { get; init; }

    /// <summary>How many items have failed for good.</summary>
    [Id(6)]
    public long Failed { get; init; }

    /// <summary>How many items were cancelled, or not run because the job had stopped.</summary>
    [Id(7)]
    public long Cancelled { get; init; }

    /// <summary>How many items are with workers, running or waiting for a permit.</summary>
    [Id(8)]
    public int Running { get; init; }

    /// <summary>How many of those each silo has.</summary>
    [Id(9)]
    public required IReadOnlyDictionary<string, int> Silos { get; init; }

    /// <summary>How many items have lately finished in a second.</summary>
    [Id(10)]
    public double Rate { get; init; }

    /// <summary>How long the items so far need at that rate; null if none is finishing.</summary>
    [Id(11)]
    public TimeSpan? TimeLeft { get; init; }

    /// <summary>When it was first started.</summary>
    [Id(12)]
    public DateTimeOffset CreatedAt { get; init; }

    /// <summary>When it finished, stopped or was cancelled; null until then.</summary>
    [Id(13)]
    public DateTimeOffset? EndedAt { get; init; }

    /// <summary>
    /// Why the job does not move on, such as a handler that no silo has; null if nothing is in its way.
    /// </summary>
    [Id(14)]
    public string? Problem { get; init; }

    /// <summary>What may be a mistake, such as a limit that has no rules; null if nothing looks like one.</summary>
    [Id(15)]
    public string? Warning { get; init; }

    /// <summary>What it remembers for items that come over HTTP.</summary>
    [Id(16)]
    internal ItemFields? Fields { get; init; }

    /// <summary>How many items have their result.</summary>
    public long Done => Succeeded + Failed + Cancelled;
}
