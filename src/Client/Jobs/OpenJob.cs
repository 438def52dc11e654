using System.Data.Common;
using System.Runtime.CompilerServices;
using Sluice.Cluster;
using Sluice.Jobs;

namespace Sluice;

/// <summary>
/// A job that takes items from any number of producers, as a durable queue, until one of them completes it.
/// </summary>
/// <typeparam name="TItem">The job's items.</typeparam>
/// <typeparam name="TResult">What its handler returns.</typeparam>
public sealed class OpenJob<TItem, TResult> : Job<TItem, TResult>
{
    private readonly JobOptions<TItem> _options;
    private readonly OutboxWriter _outbox;

    internal OpenJob(ClusterCalls calls, string id, UserJson json, JobOptions<TItem> options, OutboxWriter outbox)
        : base(calls, id, json)
    {
        _options = options;
        _outbox = outbox;
    }

    /// <summary>
    /// Adds an item, and returns as soon as it is stored. It waits while the job is
    /// <see cref="JobOptions{TItem}.Ahead"/> behind.
    /// </summary>
    /// <exception cref="SluiceConflictException">
    /// The job was completed, cancelled or has stopped, and the item was not added.
    /// </exception>
    public Task AddAsync(TItem item, CancellationToken cancellationToken = default) =>
        AddRangeAsync([item], cancellationToken);

    /// <summary>
    /// Adds an item, with its key and its id, if a transaction commits. See <see cref="JobsClient.EnqueueAsync"/>.
    /// </summary>
    /// <exception cref="InvalidOperationException">The database is not Sluice's store.</exception>
#pragma warning disable RS0026 // The priority keeps AddAsync(item, default) from being ambiguous.
    [OverloadResolutionPriority(-1)]
    public Task AddAsync(TItem item, DbTransaction transaction, CancellationToken cancellationToken = default) =>
        _outbox.WriteAsync(Id, _options.Pack(item, Json), transaction, cancellationToken);
#pragma warning restore RS0026

    /// <summary>Adds items in their order, and returns when all are stored.</summary>
    /// <exception cref="SluiceConflictException">
    /// The job was completed, cancelled or has stopped. The first of the items may have been added.
    /// </exception>
    public async Task AddRangeAsync(IEnumerable<TItem> items, CancellationToken cancellationToken = default)
    {
        var packed = items.Select(PackWithId).ToAsyncEnumerable();
        var sent = await this.UploadAsync(packed, _options.Ahead, cancellationToken);
        if (sent is null)
            throw new SluiceConflictException($"Job '{Id}' was cancelled or has stopped, and takes no more items.");
    }

    /// <summary>Takes no more items, so that the job finishes once it has run those that it has.</summary>
    public Task CompleteAsync(CancellationToken cancellationToken = default) =>
        Calls.CallAsync(() => Grain.CompleteInputAsync(), cancellationToken);

    /// <summary>Producers share no positions, so only an id keeps a repeated call from adding an item twice.</summary>
    private JobItem PackWithId(TItem item)
    {
        var packed = _options.Pack(item, Json);
        return packed.Id is null ? packed with { Id = Ids.New().ToString("N") } : packed;
    }
}
