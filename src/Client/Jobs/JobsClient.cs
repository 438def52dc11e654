using System.Data.Common;
using Sluice.Catalogue;
using Sluice.Cluster;
using Sluice.Jobs;

namespace Sluice;

/// <summary>
/// Durable batch jobs, run by the silos that have their handlers. An option or an item that is out of bounds gives an
/// <see cref="ArgumentException"/>.
/// </summary>
public sealed class JobsClient
{
    private const int LongestScheduleName = 200;

    private readonly ClusterCalls _calls;
    private readonly UserJson _json;
    private readonly OutboxWriter _outbox;

    internal JobsClient(ClusterCalls calls, UserJson json, OutboxWriter? outbox = null)
    {
        _calls = calls;
        _json = json;
        _outbox = outbox ?? OutboxWriter.Default;
        Kept = new KeptItems(calls);
    }

    internal KeptItems Kept { get; }

    /// <summary>
    /// Starts a job, and returns once all of its items are stored, or it has stopped. Work begins with the first of
    /// them. If this throws, a job with an id of yours waits to be started again, and any other is cancelled.
    /// </summary>
    /// <exception cref="SluiceConflictException">
    /// A job with this id has another handler, other settings or other items.
    /// </exception>
    public Task<Job<TItem, TResult>> StartAsync<TItem, TResult>(
        string handler,
        IEnumerable<TItem> items,
        JobOptions<TItem>? options = null,
        CancellationToken cancellationToken = default
    ) =>
        StartAsync<TItem, TResult>(
            handler,
            items.ToAsyncEnumerable(),
            IsCollection(items),
            options ?? new(),
            cancellationToken
        );

    /// <inheritdoc cref="StartAsync{TItem, TResult}(string, IEnumerable{TItem}, JobOptions{TItem}?, CancellationToken)"/>
    public Task<Job<TItem, TResult>> StartAsync<TItem, TResult>(
        string handler,
        IAsyncEnumerable<TItem> items,
        JobOptions<TItem>? options = null,
        CancellationToken cancellationToken = default
    )
    {
        ArgumentNullException.ThrowIfNull(items);
        return StartAsync<TItem, TResult>(handler, items, isCollection: false, options ?? new(), cancellationToken);
    }

    /// <summary>
    /// Starts a job with no items yet, or finds it again by its id. Every producer can call this: it changes only the
    /// options that it sets.
    /// </summary>
    /// <exception cref="SluiceConflictException">A job with this id has another handler or other settings.</exception>
    public async Task<OpenJob<TItem, TResult>> OpenAsync<TItem, TResult>(
        string handler,
        JobOptions<TItem>? options = null,
        CancellationToken cancellationToken = default
    )
    {
        options ??= new();
        var job = new OpenJob<TItem, TResult>(_calls, options.Id ?? NewId(), _json, options, _outbox);
        var definition = options.Define(handler, isCollection: false, _calls.Clock.UtcNow, _json);
        var terms = new StartTerms(options.Stated, IsUpload: false);

        await job.StartAsync(definition with { Terms = terms }, cancellationToken);
        return job;
    }

    /// <summary>
    /// Adds an item to an open job if, and only if, a transaction commits. It calls no silo, and does not wait for
    /// room. An item that the job cannot take is kept: see <see cref="ListKeptAsync"/>.
    /// </summary>
    /// <param name="job">The job's id.</param>
    /// <param name="item">The item.</param>
    /// <param name="transaction">
    /// In the PostgreSQL database that is the cluster's store. Entity Framework Core's <c>GetDbTransaction()</c> gives
    /// one.
    /// </param>
    /// <param name="cancellationToken">Gives up.</param>
    /// <exception cref="InvalidOperationException">The database is not Sluice's store.</exception>
    public Task EnqueueAsync<TItem>(
        string job,
        TItem item,
        DbTransaction transaction,
        CancellationToken cancellationToken = default
    ) => _outbox.WriteAsync(job, new JobItem(_json.Write(item)), transaction, cancellationToken);

    /// <summary>Lists the items from transactions that their jobs could not take, oldest first.</summary>
    /// <param name="job">Only this job's. Default: all.</param>
    /// <param name="cancellationToken">Gives up.</param>
    /// <exception cref="SluiceConflictException">The cluster's store is not PostgreSQL.</exception>
    public IAsyncEnumerable<KeptItem> ListKeptAsync(
        string? job = null,
        CancellationToken cancellationToken = default
    ) => Kept.ListAsync(job, skip: 0, cancellationToken);

    /// <summary>
    /// Discards a job's kept items, and gives how many. One that the job is just taking may still run.
    /// </summary>
    /// <param name="job">The job's id.</param>
    /// <param name="id">Only the item with this <see cref="KeptItem.Id"/>. Default: all.</param>
    /// <param name="cancellationToken">Gives up.</param>
    /// <exception cref="SluiceConflictException">The cluster's store is not PostgreSQL.</exception>
    public Task<long> DiscardKeptAsync(string job, Guid? id = null, CancellationToken cancellationToken = default) =>
        Kept.DiscardAsync(job, id, cancellationToken);

    /// <summary>
    /// Runs the items and gives their values in order. It stops at the first failure. Cancelling cancels the job.
    /// </summary>
    /// <exception cref="ItemFailedException">An item failed or was cancelled.</exception>
    public async Task<IReadOnlyList<TResult>> MapAsync<TItem, TResult>(
        string handler,
        IEnumerable<TItem> items,
        JobOptions<TItem>? options = null,
        IProgress<JobStatus>? progress = null,
        CancellationToken cancellationToken = default
    )
    {
        options = (options ?? new()) with { StopAfterFailures = 1 };
        var (results, whole) = await RunAsync<TItem, TResult>(handler, items, options, progress, cancellationToken);

        // A failure cancels the items that are left, so it is the one to report, and not they.
        var failed = results.Find(result => result is { Succeeded: false, Cancelled: false });
        failed?.ThrowIfFailed();
        if (!whole)
            throw CutShort();

        return [.. results.Select(result => result.Value)];
    }

    /// <summary>Runs the items and gives each one's value or error, in order. Cancelling cancels the job.</summary>
    /// <exception cref="ItemFailedException">
    /// The job was cancelled, or stopped, before all of the items were added.
    /// </exception>
    public async Task<IReadOnlyList<JobResult<TItem, TResult>>> MapAllAsync<TItem, TResult>(
        string handler,
        IEnumerable<TItem> items,
        JobOptions<TItem>? options = null,
        IProgress<JobStatus>? progress = null,
        CancellationToken cancellationToken = default
    )
    {
        options ??= new();
        var (results, whole) = await RunAsync<TItem, TResult>(handler, items, options, progress, cancellationToken);
        if (!whole)
            throw CutShort();

        return results;
    }

    /// <summary>Gives a handle on the job with this id, without calling the cluster.</summary>
    public Job Get(string id) => new(_calls, id);

    /// <summary>Gives a handle on the job with this id, without calling the cluster.</summary>
    public Job<TItem, TResult> Get<TItem, TResult>(string id) => new(_calls, id, _json);

    /// <summary>Lists the jobs, newest first.</summary>
    public IAsyncEnumerable<JobStatus> ListAsync(CancellationToken cancellationToken = default) =>
        _calls.ListAsync(GrainTypes.Job, id => Get(id).FindAsync(TimeSpan.Zero, cancellationToken), cancellationToken);

    /// <summary>
    /// Starts a job with these items at every tick, once in the cluster. Setting it again, as every instance may at
    /// start-up, keeps its rhythm.
    /// </summary>
    /// <param name="name">Up to 200 characters. Each tick's job has the id <c>name@time</c>.</param>
    /// <param name="recurrence">When.</param>
    /// <param name="handler">The handler's name.</param>
    /// <param name="items">From 1 to 1,000 items, of 64 KiB together.</param>
    /// <param name="options">How each job runs. Its id, item ids and start time are not used.</param>
    /// <param name="cancellationToken">Gives up.</param>
    public Task ScheduleAsync<TItem>(
        string name,
        Recurrence recurrence,
        string handler,
        IEnumerable<TItem> items,
        JobOptions<TItem>? options = null,
        CancellationToken cancellationToken = default
    )
    {
        options = (options ?? new()) with { ItemId = null, StartAt = null, Delay = null, Ahead = null };
        var definition = options.Define(handler, isCollection: true, now: default, _json);

        // One item too many is enough to have the schedule refused, even if the items never end.
        JobItem[] packed = [.. items.Take(JobItem.MostPerCall + 1).Select(item => options.Pack(item, _json))];
        return SetScheduleAsync(name, new Schedule(recurrence, definition, packed), cancellationToken);
    }

    /// <summary>Removes a recurring job, if there is one. A job that it has started runs on.</summary>
    public Task UnscheduleAsync(string name, CancellationToken cancellationToken = default) =>
        SetScheduleAsync(name, null, cancellationToken);

    /// <summary>Lists the recurring jobs, newest first.</summary>
    public IAsyncEnumerable<ScheduleStatus> ListSchedulesAsync(CancellationToken cancellationToken = default) =>
        _calls.ListAsync(GrainTypes.Schedule, name => FindScheduleAsync(name, cancellationToken), cancellationToken);

    internal static string NewId() => Guid.CreateVersion7().ToString("N");

    internal Task SetScheduleAsync(string name, Schedule? schedule, CancellationToken cancellationToken) =>
        _calls.CommandAsync(command => GetSchedule(name).SetAsync(schedule, command), cancellationToken);

    internal Task<ScheduleStatus?> FindScheduleAsync(string name, CancellationToken cancellationToken) =>
        _calls.CallAsync(GetSchedule(name).GetStatusAsync, cancellationToken);

    private static bool IsCollection<TItem>(IEnumerable<TItem> items) =>
        items is IReadOnlyCollection<TItem> || items.TryGetNonEnumeratedCount(out _);

    private static ItemFailedException CutShort() =>
        new("The job was cancelled, or stopped, before all of its items were added.");

    private async Task<(List<JobResult<TItem, TResult>> Results, bool Whole)> RunAsync<TItem, TResult>(
        string handler,
        IEnumerable<TItem> items,
        JobOptions<TItem> options,
        IProgress<JobStatus>? progress,
        CancellationToken cancellationToken
    )
    {
        var job = Get<TItem, TResult>(options.Id ?? NewId());
        try
        {
            await SubmitAsync(job, handler, items.ToAsyncEnumerable(), IsCollection(items), options, cancellationToken);
            var status = await job.WaitAsync(progress, cancellationToken);
            var results = await job.ResultsAsync(cancellationToken).ToListAsync(cancellationToken);
            return (results, Whole: status.InputComplete);
        }
        catch (OperationCanceledException) when (cancellationToken.IsCancellationRequested)
        {
            await job.AbandonAsync();
            throw;
        }
    }

    private IScheduleGrain GetSchedule(string name) =>
        _calls.Grains.Get<IScheduleGrain>(
            GrainTypes.Schedule,
            Require.Text(name, "schedule's name", LongestScheduleName)
        );

    private async Task<Job<TItem, TResult>> StartAsync<TItem, TResult>(
        string handler,
        IAsyncEnumerable<TItem> items,
        bool isCollection,
        JobOptions<TItem> options,
        CancellationToken cancellationToken
    )
    {
        var job = Get<TItem, TResult>(options.Id ?? NewId());
        await SubmitAsync(job, handler, items, isCollection, options, cancellationToken);
        return job;
    }

    private async Task SubmitAsync<TItem>(
        Job job,
        string handler,
        IAsyncEnumerable<TItem> items,
        bool isCollection,
        JobOptions<TItem> options,
        CancellationToken cancellationToken
    )
    {
        var definition = options.Define(handler, isCollection, _calls.Clock.UtcNow, _json);
        var packed = items.Select(item => options.Pack(item, _json));
        try
        {
            await job.StartAsync(definition with { Terms = Upload.Terms(options.Stated) }, cancellationToken);
            await job.UploadAllAsync(packed, definition.Ahead, cancellationToken);
        }
        catch (Exception) when (options.Id is null)
        {
            await job.AbandonAsync();
            throw;
        }
    }
}
