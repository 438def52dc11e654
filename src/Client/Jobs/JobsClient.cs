using Sluice.Cluster;
using Sluice.Jobs;

namespace Sluice;

/// <summary>Durable batch jobs, run by the silos that have their handlers.</summary>
public sealed class JobsClient
{
    private readonly ClusterCalls _calls;

    internal JobsClient(ClusterCalls calls) => _calls = calls;

    /// <summary>Starts a job, and returns once all of its items are stored. Work begins with the first of them.</summary>
    /// <exception cref="ArgumentException">An option or an item is out of bounds.</exception>
    /// <exception cref="SluiceConflictException">A job with this id has another handler, other settings or other items.</exception>
    public Task<Job<TItem, TResult>> StartAsync<TItem, TResult>(
        string handler, IEnumerable<TItem> items, JobOptions<TItem>? options = null, CancellationToken cancellationToken = default) =>
        StartAsync<TItem, TResult>(handler, items.ToAsyncEnumerable(), options, cancellationToken);

    /// <inheritdoc cref="StartAsync{TItem, TResult}(string, IEnumerable{TItem}, JobOptions{TItem}?, CancellationToken)"/>
    public async Task<Job<TItem, TResult>> StartAsync<TItem, TResult>(
        string handler, IAsyncEnumerable<TItem> items, JobOptions<TItem>? options = null, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(items);
        options ??= new();
        var job = Get<TItem, TResult>(options.Id ?? Guid.CreateVersion7().ToString("N"));
        await job.StartAsync(options.Define(handler), cancellationToken);
        await job.UploadAsync(items.Select(options.Pack), cancellationToken);
        return job;
    }

    /// <summary>Gives a handle on the job with this id, without calling the cluster.</summary>
    public Job Get(string id) => new(_calls, id);

    /// <summary>Gives a handle on the job with this id, without calling the cluster.</summary>
    public Job<TItem, TResult> Get<TItem, TResult>(string id) => new(_calls, id);
}
