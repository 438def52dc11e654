namespace Sluice.Jobs;

/// <summary>Sends a job's items in batches, by id if they have ids and otherwise by position, so that sending them again adds nothing twice.</summary>
internal static class Upload
{
    private const int BatchCharacters = 64 * 1024;

    /// <summary>Sends all of a job's items, and completes its input, unless the job stops first.</summary>
    public static async Task UploadAllAsync(
        this Job job,
        IAsyncEnumerable<JobItem> items,
        long? ahead,
        CancellationToken cancellationToken
    )
    {
        if (await job.UploadAsync(items, ahead, cancellationToken) is var (count, hadIds))
            await job.Calls.CallAsync(() => job.Grain.CompleteInputAsync(hadIds ? null : count), cancellationToken);
    }

    /// <returns>What was sent; null if the job stopped first.</returns>
    public static async Task<(long Count, bool HadIds)?> UploadAsync(
        this Job job,
        IAsyncEnumerable<JobItem> items,
        long? ahead,
        CancellationToken cancellationToken
    )
    {
        List<JobItem> batch = [];
        var (sent, room, characters, hadIds, stopped) = (0L, ahead ?? long.MaxValue, 0, false, false);
        await using var source = items.GetAsyncEnumerator(cancellationToken);
        while (!stopped)
        {
            // What a slow source has given so far goes out while it works on the next item.
            var next = source.MoveNextAsync();
            if (!await (next.IsCompleted ? next : WhileSendingAsync(next.AsTask())))
                break;
            batch.Add(source.Current.Checked(sent + batch.Count));
            characters += source.Current.Json.Length;
            if (batch.Count >= Math.Min(room, JobItem.MostPerCall) || characters >= BatchCharacters)
                await SendAsync();
        }

        await SendAsync();
        return stopped ? null : (sent, hadIds);

        async ValueTask<bool> WhileSendingAsync(Task<bool> next)
        {
            // The source must be at rest before it is disposed, whatever happens to the batch.
            if (
                await Task.WhenAny(
                    next,
                    job.Calls.Clock.Background.Delay(TimeSpan.FromMilliseconds(5), CancellationToken.None)
                ) != next
            )
                await Task.WhenAll(SendAsync(), next);
            return await next;
        }

        async Task SendAsync()
        {
            while (batch.Count > 0 && !stopped)
            {
                var (first, sending) = (sent, batch.ToArray());
                hadIds |= sending[0].Id is not null;
                var reply = await Ambient.SendAsync(() =>
                    job.Calls.CallAsync(
                        () =>
                            sending[0].Id is null ? job.Grain.AddAsync(first, sending) : job.Grain.AppendAsync(sending),
                        Cluster.ClusterCalls.Round,
                        cancellationToken
                    )
                );
                (room, stopped) = (reply.Room, reply.Stopped && !reply.Added);
                if (!reply.Added)
                    continue;
                (sent, characters) = (first + sending.Length, 0);
                batch.Clear();
            }
        }
    }
}
