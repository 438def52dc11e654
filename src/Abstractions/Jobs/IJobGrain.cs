namespace Sluice;

/// <summary>
/// One job. The grain's key is the job's id, up to 256 characters. Start it, add its items, complete its input, and read its
/// results. Every call is safe to repeat after a failure. All but <see cref="StartAsync"/> and <see cref="GetStatusAsync"/> throw
/// <see cref="SluiceNotFoundException"/> if the job was never started.
/// </summary>
[Alias("sluice.IJobGrain")]
public interface IJobGrain : IGrainWithStringKey
{
    /// <summary>Creates the job, or gives the job that exists this definition's parallelism, attempts, timeout and limit.</summary>
    /// <exception cref="SluiceConflictException">The job exists with another handler or other settings.</exception>
    [Alias("Start")]
    Task<JobStatus> StartAsync(JobDefinition definition);

    /// <summary>Stores items, which may then run. Items that the job has already are compared and not added again.</summary>
    /// <param name="first">The index of the first of these items, counted from 0.</param>
    /// <param name="items">At most 1,000 items.</param>
    /// <exception cref="SluiceConflictException">An item differs from the stored one, would leave a gap, or comes after the input was completed.</exception>
    [Alias("Add")]
    Task AddAsync(long first, JobItem[] items);

    /// <summary>Says that no more items will come, so that the job can finish.</summary>
    /// <param name="total">How many items the caller has added.</param>
    /// <exception cref="SluiceConflictException">The job has another number of items.</exception>
    [Alias("CompleteInput")]
    Task CompleteInputAsync(long total);

    /// <summary>Starts no more items until <see cref="ResumeAsync"/>. Items that are running finish.</summary>
    [Alias("Pause")]
    Task PauseAsync();

    /// <summary>Ends a pause.</summary>
    [Alias("Resume")]
    Task ResumeAsync();

    /// <summary>Reads the stored progress; null if the job was never started.</summary>
    /// <param name="wait">How long to wait, up to 20 seconds, for the job to finish or to come to rest in a pause. Default: not at all.</param>
    [Alias("GetStatus")]
    Task<JobStatus?> GetStatusAsync(TimeSpan wait = default);

    /// <summary>Reads the next results in input order. Repeat from the index after the last result until the page says that it is the end.</summary>
    /// <param name="first">The index of the first result to read.</param>
    /// <param name="wait">How long to wait, up to 20 seconds, if that result is not there yet. Default: not at all.</param>
    [Alias("ReadResults")]
    Task<ResultPage> ReadResultsAsync(long first, TimeSpan wait = default);
}
