namespace Sluice.Jobs;

/// <summary>What a worker asks of its job. Every call is safe to repeat.</summary>
[Alias("sluice.IJobWork")]
internal interface IJobWork : IGrain
{
    /// <summary>Waits a round for new items, and renews the worker's lease.</summary>
    [Alias("Poll")]
    Task<PollReply> PollAsync(Poll poll);

    /// <summary>Says how runs have ended, and is answered when that is stored.</summary>
    [Alias("Report")]
    Task ReportAsync(WorkerId worker, Guid incarnation, RunReport[] reports);

    /// <summary>
    /// Says that the worker runs nothing and will start nothing, so that its slots need not wait for its lease.
    /// </summary>
    [Alias("Leave")]
    Task LeaveAsync(WorkerId worker);
}

/// <summary>The worker of one silo. The grain's key is that silo's address.</summary>
[Alias("sluice.IWorkerGrain")]
internal interface IWorkerGrain : IGrainWithStringKey
{
    /// <summary>
    /// Has the silo work on a job. Gives its shift, new or not; null if it lacks the handler or is stopping.
    /// </summary>
    [Alias("Join")]
    Task<WorkerId?> JoinAsync(string job, string handler);
}

/// <param name="Worker">Who asks.</param>
/// <param name="After">The last run that it has heard of.</param>
/// <param name="Revision">The revision of the orders that it has.</param>
/// <param name="TakesItems">False once it is draining.</param>
/// <param name="Busy">Whether it is running items. A stale activation would not know.</param>
/// <param name="Incarnation">The job that it has worked for, which may since have been deleted and made again.</param>
[GenerateSerializer, Immutable, Alias("sluice.job-poll")]
internal sealed record Poll(WorkerId Worker, long After, Guid Revision, bool TakesItems, bool Busy, Guid? Incarnation);

/// <param name="Items">Its new runs, in order.</param>
/// <param name="Orders">Null if they are unchanged.</param>
/// <param name="Renewed">Whether its lease now runs from the sending of this poll.</param>
/// <param name="Dismissed">Whether the job has no more use for it.</param>
[GenerateSerializer, Immutable, Alias("sluice.job-poll-reply")]
internal sealed record PollReply(Assignment[] Items, Orders? Orders, bool Renewed, bool Dismissed)
{
    public static readonly PollReply Dismissal = new(Items: [], Orders: null, Renewed: false, Dismissed: true);
}

[GenerateSerializer, Immutable, Alias("sluice.job-orders")]
internal sealed record Orders(
    Guid Revision,
    Guid Incarnation,
    JobDefinition Definition,
    bool Paused,
    string? Context,
    long[] Cancelled
);

[GenerateSerializer, Immutable, Alias("sluice.job-assignment")]
internal sealed record Assignment(long Run, long Index, int Attempt, StoredItem Item, long Ticket, int Throttles);

internal enum RunEnd
{
    Succeeded = 0,
    Failed = 1,
    FailedForGood = 2,
    Throttled = 3,

    /// <summary>It did not run, or was stopped through no fault of its own.</summary>
    Returned = 4,

    /// <summary>It did not run, because someone else holds the lock of its key.</summary>
    KeyLocked = 5,
}

[GenerateSerializer, Immutable, Alias("sluice.job-run-report")]
internal sealed record RunReport(
    long Run,
    RunEnd End,
    Payload? Output = null,
    Payload? Error = null,
    TimeSpan RetryAfter = default,
    long Ticket = 0
);
