using System.Runtime.CompilerServices;
using Sluice.Cluster;

namespace Sluice;

/// <summary>
/// A handle on a job. The job lives in the cluster: it runs on when this handle, or its process, is gone. The methods throw
/// <see cref="SluiceNotFoundException"/> if there is no such job.
/// </summary>
public class Job
{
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

    /// <summary>Waits until every item has its result. Cancelling ends only the wait.</summary>
    public async Task<JobStatus> WaitAsync(CancellationToken cancellationToken = default)
    {
        while (true)
        {
            var status = await FindAsync(ClusterCalls.Round, cancellationToken) ?? throw NotFound();
            if (status.State == JobState.Finished)
                return status;
        }
    }

    /// <summary>Starts no more items until <see cref="ResumeAsync"/>, also after a restart. Items that are running finish.</summary>
    public Task PauseAsync(CancellationToken cancellationToken = default) => Calls.CallAsync(Grain.PauseAsync, cancellationToken);

    /// <summary>Ends a pause.</summary>
    public Task ResumeAsync(CancellationToken cancellationToken = default) => Calls.CallAsync(Grain.ResumeAsync, cancellationToken);

    internal Task<JobStatus?> FindAsync(TimeSpan wait, CancellationToken cancellationToken) =>
        Calls.CallAsync(() => Grain.GetStatusAsync(wait), wait, cancellationToken);

    internal Task<JobStatus> StartAsync(JobDefinition definition, CancellationToken cancellationToken) =>
        Calls.CallAsync(() => Grain.StartAsync(definition), cancellationToken);

    internal async IAsyncEnumerable<ResultPage> ReadPagesAsync(long first, [EnumeratorCancellation] CancellationToken cancellationToken)
    {
        ResultPage page;
        do
        {
            var from = first;
            page = await Calls.CallAsync(() => Grain.ReadResultsAsync(from, ClusterCalls.Round), ClusterCalls.Round, cancellationToken);
            first += page.Results.Count;
            yield return page;
        }
        while (!page.IsEnd);
    }

    private SluiceNotFoundException NotFound() => new($"There is no job '{Id}'.");
}

/// <summary>A handle on a job whose items and results have types.</summary>
/// <typeparam name="TItem">The job's items.</typeparam>
/// <typeparam name="TResult">What its handler returns.</typeparam>
public sealed class Job<TItem, TResult> : Job
{
    internal Job(ClusterCalls calls, string id)
        : base(calls, id)
    {
    }

    /// <summary>Gives every item's result in input order, each as soon as it and those before it are stored. Cancelling ends only the reading.</summary>
    public async IAsyncEnumerable<JobResult<TItem, TResult>> ResultsAsync([EnumeratorCancellation] CancellationToken cancellationToken = default)
    {
        await foreach (var page in ReadPagesAsync(0, cancellationToken))
        {
            foreach (var result in page.Results)
                yield return new(result);
        }
    }
}
