using Sluice.Cluster;

namespace Sluice.Jobs;

/// <summary>
/// Sends a job's items in batches, by id if they have ids and otherwise by position, so that sending them again adds
/// nothing twice.
/// </summary>
internal static class Upload
{
    private const int BatchCharacters = 64 * 1024;

    /// <summary>How long a batch that is not full waits for the source's next item.</summary>
    private static readonly TimeSpan Linger = TimeSpan.FromMilliseconds(5);

    /// <summary>The terms of a start whose caller brings all of the items. Those depend on the settings.</summary>
    public static StartTerms Terms(StatedOptions stated) => new(stated | StatedOptions.Settings, IsUpload: true);

    /// <summary>
    /// Cancels a job that nobody will carry on. It does not throw, since its caller has a failure of its own to
    /// report.
    /// </summary>
    public static Task AbandonAsync(this Job job) => job.Calls.GiveBackAsync(() => job.Grain.CancelAsync());

    /// <summary>Sends all of a job's items, and completes its input, unless the job stops first.</summary>
    public static async Task UploadAllAsync(
        this Job job,
        IAsyncEnumerable<JobItem> items,
        long? ahead,
        CancellationToken cancellationToken
    )
    {
        using var signOfLife = new SignOfLife(job);
        var uploaded = await job.UploadAsync(items, ahead, cancellationToken);
        if (uploaded is not { } sent)
            return;

        long? count = sent.HadIds ? null : sent.Count;
        await job.Calls.CallAsync(() => job.Grain.CompleteInputAsync(count), cancellationToken);
    }

    /// <returns>What was sent; null if the job stopped first.</returns>
    public static async Task<(long Count, bool HadIds)?> UploadAsync(
        this Job job,
        IAsyncEnumerable<JobItem> items,
        long? ahead,
        CancellationToken cancellationToken
    )
    {
        var sender = new Sender(job, ahead, cancellationToken);
        await using var source = items.GetAsyncEnumerator(cancellationToken);
        while (!sender.JobStopped)
        {
            var next = source.MoveNextAsync();
            var hasItem = next.IsCompleted ? await next : await sender.SendWhileAwaitingAsync(next.AsTask());
            if (!hasItem)
                break;

            sender.Add(source.Current);
            if (sender.IsFull)
                await sender.SendAsync();
        }

        await sender.SendAsync();
        return sender.JobStopped ? null : (sender.Sent, sender.HadIds);
    }

    /// <summary>The batch that is being gathered, and what the job has answered to those before it.</summary>
    private sealed class Sender(Job job, long? ahead, CancellationToken cancellationToken)
    {
        private readonly List<JobItem> _batch = [];
        private int _characters;
        private long _room = ahead ?? long.MaxValue;

        public long Sent { get; private set; }

        public bool HadIds { get; private set; }

        public bool JobStopped { get; private set; }

        public bool IsFull => _batch.Count >= Math.Min(_room, JobItem.MostPerCall) || _characters >= BatchCharacters;

        public void Add(JobItem item)
        {
            _batch.Add(item.Checked(Sent + _batch.Count));
            _characters += item.Json.Length;
        }

        /// <summary>What a slow source has given so far goes out while it works on the next item.</summary>
        public async ValueTask<bool> SendWhileAwaitingAsync(Task<bool> next)
        {
            var lingering = job.Calls.Clock.Background.Delay(Linger, CancellationToken.None);
            var first = await Task.WhenAny(next, lingering);

            // The source must be at rest before it is disposed, whatever happens to the batch.
            if (first != next)
                await Task.WhenAll(SendAsync(), next);
            return await next;
        }

        /// <summary>Offers the batch until the job takes it, or has stopped.</summary>
        public async Task SendAsync()
        {
            while (_batch.Count > 0 && !JobStopped)
            {
                var first = Sent;
                var items = _batch.ToArray();
                var hasIds = items[0].Id is not null;
                HadIds |= hasIds;

                var reply = await Ambient.SendAsync(() =>
                    job.Calls.CallAsync(
                        () => hasIds ? job.Grain.AppendAsync(items) : job.Grain.AddAsync(first, items),
                        ClusterCalls.Round,
                        cancellationToken
                    )
                );

                _room = reply.Room;
                JobStopped = reply.Stopped && !reply.Added;
                if (reply.Added)
                {
                    Sent += items.Length;
                    _characters = 0;
                    _batch.Clear();
                }
            }
        }
    }
}
