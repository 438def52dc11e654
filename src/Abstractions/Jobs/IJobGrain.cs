namespace Sluice;

/// <summary>
/// One job. The grain's key is the job's id, up to 256 characters. Start it, add its items, complete its input, and
/// read its results. Every call is safe to repeat after a failure; where a method takes a <c>command</c>, give it a new
/// id and repeat that, so that a late copy cannot undo a later command. All but <see cref="StartAsync"/>,
/// <see cref="GetStatusAsync"/> and <see cref="DeleteAsync"/> throw <see cref="SluiceNotFoundException"/> if there is
/// no such job.
/// </summary>
[Alias("sluice.IJobGrain")]
public interface IJobGrain : IGrainWithStringKey
{
    /// <summary>
    /// Creates the job, or gives the job that exists this definition's options. The handler gets the first caller's
    /// request context.
    /// </summary>
    /// <exception cref="SluiceConflictException">
    /// The job exists with another handler, or with other settings and another source.
    /// </exception>
    [Alias("Start")]
    Task<JobStatus> StartAsync(JobDefinition definition, Guid command = default);

    /// <summary>Stores items by position. Those that the job has already are compared and not added again.</summary>
    /// <param name="first">The index of the first of these items, counted from 0.</param>
    /// <param name="items">At most 1,000 items, with no ids.</param>
    /// <exception cref="SluiceConflictException">
    /// An item differs from the stored one, would leave a gap, or comes after the input was completed.
    /// </exception>
    [Alias("Add")]
    Task<AddReply> AddAsync(long first, JobItem[] items);

    /// <summary>
    /// Stores items at the end, with the caller's request context. One whose id the job has is skipped; one with no id
    /// never is.
    /// </summary>
    /// <param name="items">At most 1,000 items.</param>
    /// <exception cref="SluiceConflictException">
    /// A new item comes after the input was completed. Those before it may have been added.
    /// </exception>
    [Alias("Append")]
    Task<AddReply> AppendAsync(JobItem[] items);

    /// <summary>Says that no more items will come, so that the job can finish.</summary>
    /// <param name="total">How many items the caller has added. Default: not checked.</param>
    /// <exception cref="SluiceConflictException">The job has another number of items.</exception>
    [Alias("CompleteInput")]
    Task CompleteInputAsync(long? total = null);

    /// <summary>Starts no more items until <see cref="ResumeAsync"/>. Items that are running finish.</summary>
    [Alias("Pause")]
    Task PauseAsync(Guid command = default);

    /// <summary>Ends a pause.</summary>
    [Alias("Resume")]
    Task ResumeAsync(Guid command = default);

    /// <summary>
    /// Changes how many items run at once, from 1 to 1,000. If it is fewer, those that are running finish.
    /// </summary>
    [Alias("SetParallel")]
    Task SetParallelAsync(int parallel, Guid command = default);

    /// <summary>Cancels the running items' tokens, and gives every other unfinished item a cancelled result.</summary>
    [Alias("Cancel")]
    Task CancelAsync(Guid command = default);

    /// <summary>Cancels one item, unless it has its result.</summary>
    /// <exception cref="SluiceNotFoundException">The job has no such item.</exception>
    [Alias("CancelItem")]
    Task CancelItemAsync(long index, Guid command = default);

    /// <summary>
    /// Runs the failed and cancelled items again, with fresh attempts. Their new results replace the old.
    /// </summary>
    /// <exception cref="SluiceConflictException">Some items have no result yet.</exception>
    [Alias("RetryFailed")]
    Task RetryFailedAsync(Guid command = default);

    /// <summary>
    /// Cancels the running items, and deletes the job with its items and results. That goes on by itself.
    /// </summary>
    /// <param name="createdAt">
    /// Its <see cref="JobStatus.CreatedAt"/>, so that a late copy cannot delete a newer job with this id.
    /// </param>
    /// <param name="wait">How long to wait for its end, up to 20 seconds. Default: not at all.</param>
    /// <returns>Whether it is all gone.</returns>
    [Alias("Delete")]
    Task<bool> DeleteAsync(DateTimeOffset createdAt, TimeSpan wait = default);

    /// <summary>Reads the stored progress; null if there is no such job.</summary>
    /// <param name="wait">
    /// How long to wait, up to 20 seconds, for the job to end or to come to rest in a pause. Default: not at all.
    /// </param>
    [Alias("GetStatus")]
    Task<JobStatus?> GetStatusAsync(TimeSpan wait = default);

    /// <summary>
    /// Reads the next results. Repeat from the page's <see cref="ResultPage.Next"/> until it says that it is the end.
    /// </summary>
    /// <param name="query">Which results. Default: all, in input order.</param>
    /// <param name="wait">
    /// How long to wait, up to 20 seconds, if the next is not there yet. Default: not at all.
    /// </param>
    /// <exception cref="SluiceNotFoundException">The results at the cursor have expired.</exception>
    [Alias("ReadResults")]
    Task<ResultPage> ReadResultsAsync(ResultQuery? query = null, TimeSpan wait = default);
}

/// <summary>The answer to adding items.</summary>
[GenerateSerializer, Immutable, Alias("sluice.job-add-reply")]
public sealed record AddReply
{
    /// <summary>
    /// Whether the items are stored. If not, and the job has not stopped, it had no room within two seconds: send them
    /// again.
    /// </summary>
    [Id(0)]
    public bool Added { get; init; }

    /// <summary>How many more items fit before the producer is <see cref="JobDefinition.Ahead"/>.</summary>
    [Id(1)]
    public long Room { get; init; }

    /// <summary>Whether the job was cancelled or has stopped, and takes no new items.</summary>
    [Id(2)]
    public bool Stopped { get; init; }
}
