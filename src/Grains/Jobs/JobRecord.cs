using Sluice.Storage;

namespace Sluice.Jobs;

/// <summary>A job's head record. Its size follows the items in flight; the rest is in pages.</summary>
/// <param name="Incarnation">
/// Names the job's pages and idempotency keys, so that a later job with the same id shares neither.
/// </param>
/// <param name="Progress">The state machine's part.</param>
/// <param name="Workers">The workers that have items.</param>
/// <param name="Items">The head of the input.</param>
/// <param name="IdsIndexed">The ids of the items before this one have records of their own.</param>
/// <param name="Results">The head of the results, in the order in which they finished.</param>
/// <param name="Indexed">How many of the results are in the index pages.</param>
/// <param name="RetryBefore">
/// Failures before this place in the results are void, because their items were retried.
/// </param>
/// <param name="Life">What has expired, and when more will.</param>
/// <param name="Context">The submitter's trace and request context.</param>
/// <param name="Commands">The ids of the last commands.</param>
/// <param name="Terms">What it remembers of those who start and steer it. From format 2 on.</param>
[GenerateSerializer, Immutable, Alias("sluice.job-record")]
internal sealed record JobRecord(
    Guid Incarnation,
    JobProgress Progress,
    WorkerId[] Workers,
    LogHead<StoredItem> Items,
    long IdsIndexed,
    LogHead<StoredResult> Results,
    long Indexed,
    long RetryBefore,
    JobLife Life,
    string? Context,
    Guid[] Commands,
    JobTerms? Terms = null
)
{
    public static JobRecord New(JobDefinition start, string? context, DateTimeOffset now) =>
        new(
            Incarnation: Ids.New(),
            Progress: JobMachine.NewJob(start with { Terms = null }),
            Workers: [],
            Items: new(Count: 0, Tail: []),
            IdsIndexed: 0,
            Results: new(Count: 0, Tail: []),
            Indexed: 0,
            RetryBefore: 0,
            Life: JobLife.New(now),
            Context: context,
            Commands: [],
            Terms: JobTerms.None with
            {
                Upload = start.Terms is { IsUpload: true } ? new UploadState(now) : null,
            }
        );
}

/// <summary>Why a job runs no more items.</summary>
internal enum Halt
{
    None = 0,
    TooManyFailures = 1,
    Cancelled = 2,
    Deleted = 3,
}

/// <param name="Definition">What the job runs, and how.</param>
/// <param name="Paused">Whether no item may start.</param>
/// <param name="Halt">Whether none ever will.</param>
/// <param name="InputComplete">Whether all items have been added.</param>
/// <param name="Succeeded">How many items have succeeded.</param>
/// <param name="Failed">How many items have failed for good.</param>
/// <param name="Cancelled">How many items were cancelled.</param>
/// <param name="Floor">Every item before this one has its result.</param>
/// <param name="LastRun">The number of the latest run.</param>
/// <param name="Slots">The items that workers have.</param>
/// <param name="Resting">The items that have run, and will again.</param>
[GenerateSerializer, Immutable, Alias("sluice.job-progress")]
internal sealed record JobProgress(
    JobDefinition Definition,
    bool Paused,
    Halt Halt,
    bool InputComplete,
    long Succeeded,
    long Failed,
    long Cancelled,
    long Floor,
    long LastRun,
    Slot[] Slots,
    RestingItem[] Resting
);

/// <summary>An item that has no result yet.</summary>
/// <param name="Index">Its place in the input.</param>
/// <param name="Lane">The hash of its key, or 0 if it has none.</param>
/// <param name="Attempts">How many attempts it has used up.</param>
/// <param name="Throttles">How often the provider has turned it away.</param>
/// <param name="Crashes">How often its worker has gone silent.</param>
/// <param name="Ticket">Its place in the queue of its key's lock, once it has found that taken.</param>
[GenerateSerializer, Immutable, Alias("sluice.job-work")]
internal readonly record struct Work(
    long Index,
    long Lane,
    int Attempts = 0,
    int Throttles = 0,
    int Crashes = 0,
    long Ticket = 0
)
{
    /// <summary>The lane of an item that has no key.</summary>
    public const long NoLane = 0;

    private const int SuspectCrashes = 2;

    /// <summary>
    /// An item that may be what crashes its workers runs alone, so that its neighbours are not blamed.
    /// </summary>
    public bool MustRunAlone => Crashes >= SuspectCrashes;
}

/// <summary>
/// One run of an item by one worker. A late report of an earlier run has another number, and is ignored.
/// </summary>
[GenerateSerializer, Immutable, Alias("sluice.job-slot")]
internal readonly record struct Slot(long Run, Guid Worker, Work Work, bool Cancelled = false);

[GenerateSerializer, Immutable, Alias("sluice.job-resting")]
internal readonly record struct RestingItem(Work Work, TimeSpan For, bool Cancelled = false);

/// <summary>One shift of one silo on one job.</summary>
[GenerateSerializer, Immutable, Alias("sluice.job-worker")]
internal sealed record WorkerId(Guid Id, string Silo);

/// <param name="Lane">The hash of its key, or 0 if it has none.</param>
/// <param name="Json">The item.</param>
/// <param name="Key">Its key.</param>
/// <param name="Id">The hash of its id.</param>
/// <param name="Context">Its producer's trace and request context, if it was appended.</param>
[GenerateSerializer, Immutable, Alias("sluice.job-stored-item")]
internal sealed record StoredItem(long Lane, Payload Json, Payload? Key, Guid? Id = null, Payload? Context = null)
    : ILogEntry
{
    /// <summary>What is left of an item that has expired, until its page is deleted.</summary>
    public static readonly StoredItem Expired = new(Work.NoLane, Payload.Short(""), Key: null);

    public int Bytes => 20 + Json.Bytes + (Key?.Bytes ?? 0) + (Id is null ? 0 : 20) + (Context?.Bytes ?? 0);
}

[GenerateSerializer, Immutable, Alias("sluice.job-stored-result")]
internal sealed record StoredResult(
    long Index,
    int Attempts,
    string Silo,
    Payload? Output,
    Payload? Error,
    bool Cancelled = false
) : ILogEntry
{
    public int Bytes => 24 + Silo.StoredBytes() + (Output?.Bytes ?? 0) + (Error?.Bytes ?? 0);

    /// <summary>What is left of a result that has expired, until its page is deleted.</summary>
    public static StoredResult Expired(StoredResult result) =>
        new(result.Index, Attempts: 0, Silo: "", Output: null, Error: null);

    /// <summary>The failure of an item that no silo ended.</summary>
    public static StoredResult Unrun(long index, int attempts, string why) =>
        new(index, attempts, Silo: "", Output: null, Error: Payload.Short(why));
}
