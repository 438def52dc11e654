using System.Runtime.CompilerServices;
using Sluice.Cluster;
using Sluice.Jobs;

namespace Sluice;

/// <summary>
/// A handle on a job. The job lives in the cluster: it runs on when this handle, or its process, is gone. The methods
/// throw <see cref="SluiceNotFoundException"/> if there is no such job.
/// </summary>
public class Job
{
    private static readonly TimeSpan ProgressInterval = ClusterCalls.Round / 8;

    internal Job(ClusterCalls calls, string id)
    {
        Calls = calls;
        Grain = calls.Grains.GetJob(id);
        Id = id;
    }

    /// <summary>The job's id.</summary>
    public string Id { get; }

    internal ClusterCalls Calls { get; }

    internal IJobGrain Grain { get; }

    /// <summary>Reads the job's progress.</summary>
    public async Task<JobStatus> GetStatusAsync(CancellationToken cancellationToken = default) =>
        await FindAsync(TimeSpan.Zero, cancellationToken) ?? throw NotFound();

    /// <summary>Waits until the job has finished, stopped or been cancelled. Cancelling ends only the wait.</summary>
    public Task<JobStatus> WaitAsync(CancellationToken cancellationToken = default) =>
        WaitAsync(null, cancellationToken);

    /// <summary>Waits likewise, reporting the progress about four times a second, and at the end.</summary>
    public async Task<JobStatus> WaitAsync(
        IProgress<JobStatus>? progress,
        CancellationToken cancellationToken = default
    )
    {
        var wait = progress is null ? ClusterCalls.Round : ProgressInterval;
        while (true)
        {
            var status = await FindAsync(wait, cancellationToken) ?? throw NotFound();
            progress?.Report(status);
            if (status.EndedAt is not null)
                return status;
        }
    }

    /// <summary>
    /// Starts no more items until <see cref="ResumeAsync"/>, also after a restart. Items that are running finish.
    /// </summary>
    public Task PauseAsync(CancellationToken cancellationToken = default) =>
        Calls.CommandAsync(Grain.PauseAsync, cancellationToken);

    /// <summary>Ends a pause.</summary>
    public Task ResumeAsync(CancellationToken cancellationToken = default) =>
        Calls.CommandAsync(Grain.ResumeAsync, cancellationToken);

    /// <summary>
    /// Changes how many items run at once, from 1 to 1,000. If it is fewer, those that are running finish.
    /// </summary>
    public Task SetParallelAsync(int parallel, CancellationToken cancellationToken = default) =>
        Calls.CommandAsync(command => Grain.SetParallelAsync(parallel, command), cancellationToken);

    /// <summary>
    /// Cancels the running items' tokens, and gives every other unfinished item a cancelled result. It does not wait
    /// for that.
    /// </summary>
    public Task CancelAsync(CancellationToken cancellationToken = default) =>
        Calls.CommandAsync(Grain.CancelAsync, cancellationToken);

    /// <summary>
    /// Cancels the item with this index, unless it has its result. If it is running, its token is cancelled.
    /// </summary>
    public Task CancelItemAsync(long index, CancellationToken cancellationToken = default) =>
        Calls.CommandAsync(command => Grain.CancelItemAsync(index, command), cancellationToken);

    /// <summary>
    /// Runs the failed and cancelled items again, with fresh attempts and the same idempotency keys. Their new results
    /// replace the old.
    /// </summary>
    /// <exception cref="SluiceConflictException">Some items have no result yet.</exception>
    public Task RetryFailedAsync(CancellationToken cancellationToken = default) =>
        Calls.CommandAsync(Grain.RetryFailedAsync, cancellationToken);

    /// <summary>
    /// Cancels the running items, and deletes the job with its items and results. If there is no such job, it does
    /// nothing.
    /// </summary>
    public async Task DeleteAsync(CancellationToken cancellationToken = default)
    {
        var status = await FindAsync(TimeSpan.Zero, cancellationToken);
        if (status is null)
            return;

        var deleted = false;
        while (!deleted)
        {
            deleted = await Calls.CallAsync(
                () => Grain.DeleteAsync(status.CreatedAt, ClusterCalls.Round),
                ClusterCalls.Round,
                cancellationToken
            );
        }
    }

    internal Task<JobStatus?> FindAsync(TimeSpan wait, CancellationToken cancellationToken) =>
        Calls.CallAsync(() => Grain.GetStatusAsync(wait), wait, cancellationToken);

    internal Task<JobStatus> StartAsync(JobDefinition definition, CancellationToken cancellationToken)
    {
        var command = Guid.NewGuid();
        return Ambient.SendAsync(() => Calls.CallAsync(() => Grain.StartAsync(definition, command), cancellationToken));
    }

    /// <param name="query">Which results.</param>
    /// <param name="follow">Whether to wait for the results that are not there yet.</param>
    /// <param name="cancellationToken">Ends the reading.</param>
    internal async IAsyncEnumerable<ResultPage> ReadPagesAsync(
        ResultQuery query,
        bool follow,
        [EnumeratorCancellation] CancellationToken cancellationToken
    )
    {
        var wait = follow ? ClusterCalls.Round : TimeSpan.Zero;
        while (true)
        {
            var asked = query;
            var page = await Calls.CallAsync(() => Grain.ReadResultsAsync(asked, wait), wait, cancellationToken);
            yield return page;

            var hasCaughtUp = !follow && page.Next == query.Cursor;
            if (page.IsEnd || hasCaughtUp)
                yield break;

            query = query with { Cursor = page.Next };
        }
    }

    private SluiceNotFoundException NotFound() => new($"There is no job '{Id}'.");
}
