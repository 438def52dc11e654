using System.Runtime.CompilerServices;
using Sluice.Cluster;
using Sluice.Jobs;

namespace Sluice;

/// <summary>A handle on a job whose items and results have types.</summary>
/// <typeparam name="TItem">The job's items.</typeparam>
/// <typeparam name="TResult">What its handler returns.</typeparam>
public class Job<TItem, TResult> : Job
{
    internal Job(ClusterCalls calls, string id, UserJson json)
        : base(calls, id) => Json = json;

    internal UserJson Json { get; }

    /// <summary>
    /// Gives every item's result in input order, each as soon as it and those before it are stored. Cancelling ends
    /// only the reading.
    /// </summary>
    public IAsyncEnumerable<JobResult<TItem, TResult>> ResultsAsync(CancellationToken cancellationToken = default) =>
        ResultsAsync(new ResultQuery(), cancellationToken);

    /// <summary>Gives results from a cursor, as they finish, or only the failures, until the job has ended.</summary>
    /// <exception cref="SluiceNotFoundException">The results at the cursor have expired.</exception>
    public async IAsyncEnumerable<JobResult<TItem, TResult>> ResultsAsync(
        ResultQuery query,
        [EnumeratorCancellation] CancellationToken cancellationToken = default
    )
    {
        var valueJson = await FindValueJsonAsync(cancellationToken);
        await foreach (var page in ReadPagesAsync(query, follow: true, cancellationToken))
        {
            foreach (var result in page.Results)
                yield return new JobResult<TItem, TResult>(result, Json, valueJson);
        }
    }

    private async ValueTask<UserJson> FindValueJsonAsync(CancellationToken cancellationToken)
    {
        if (!Json.IsOwn)
            return Json;

        var status = await GetStatusAsync(cancellationToken);
        return Json.For(status.Definition.Handler);
    }
}
