namespace Sluice.Jobs;

/// <summary>When a job's results expire, and how far deleting them has got.</summary>
/// <param name="CreatedAt">When the job was first started.</param>
/// <param name="EndedAt">When it ended, if it has.</param>
/// <param name="Checkpoints">While its input is open: how far it had got by when.</param>
/// <param name="Expired">The items before this one are shown no more.</param>
/// <param name="Swept">The first page of each kind that may still be in the store.</param>
/// <param name="ExpiredResults">
/// The same as <paramref name="Expired"/>, in the order in which they finished. From format 2 on.
/// </param>
[GenerateSerializer, Immutable, Alias("sluice.job-life")]
internal sealed record JobLife(
    DateTimeOffset CreatedAt,
    DateTimeOffset? EndedAt,
    Checkpoint[] Checkpoints,
    long Expired,
    SweptPages Swept,
    long ExpiredResults = 0
)
{
    private const int CheckpointsPerLife = 8;

    public bool AwaitsSweep => Swept.UpTo < Expired;

    public static JobLife New(DateTimeOffset now) => new(now, EndedAt: null, Checkpoints: [], Expired: 0, default);

    /// <summary>When something next expires; null if nothing will.</summary>
    public DateTimeOffset? NextExpiry(TimeSpan keepFor)
    {
        if (keepFor == Timeout.InfiniteTimeSpan)
            return null;
        var keptSince = EndedAt ?? Checkpoints.FirstOrDefault()?.By;
        return keptSince + keepFor;
    }

    /// <summary>Notes how far the job has got by now.</summary>
    public JobLife Noting(JobProgress progress, long results, bool ended, DateTimeOffset now)
    {
        if (ended)
            return this with { EndedAt = EndedAt ?? now, Checkpoints = [] };

        var keepFor = progress.Definition.KeepFor;
        var expiresInParts = !progress.InputComplete && keepFor != Timeout.InfiniteTimeSpan;
        var reached = new Checkpoint(now + (keepFor / CheckpointsPerLife), progress.Floor, results);
        return this with { EndedAt = null, Checkpoints = expiresInParts ? Reaching(reached, now) : [] };
    }

    public JobLife ExpiringFirst() =>
        this with
        {
            Expired = Checkpoints[0].Floor,
            ExpiredResults = Math.Max(ExpiredResults, Checkpoints[0].Results),
            Checkpoints = Checkpoints[1..],
        };

    private Checkpoint[] Reaching(Checkpoint reached, DateTimeOffset now)
    {
        var last = Checkpoints.LastOrDefault();
        if (reached.Floor <= (last?.Floor ?? Expired))
            return Checkpoints;
        if (now <= last?.By)
            return [.. Checkpoints[..^1], reached with { By = last.By }];
        return [.. Checkpoints, reached];
    }
}

/// <summary>Every item before the floor had its result by that time, among so many results in all.</summary>
[GenerateSerializer, Immutable, Alias("sluice.job-checkpoint")]
internal sealed record Checkpoint(DateTimeOffset By, long Floor, long Results = 0);

/// <param name="Items">Of the input.</param>
/// <param name="Results">Of the results.</param>
/// <param name="Index">Of their index.</param>
/// <param name="UpTo">The expiry that these were last brought up to.</param>
[GenerateSerializer, Immutable, Alias("sluice.job-swept")]
internal readonly record struct SweptPages(long Items, long Results, long Index, long UpTo);
