namespace Sluice.Jobs;

/// <summary>Sends a job's items in batches, by position, so that sending them again adds nothing twice.</summary>
internal static class Upload
{
    private const int BatchCharacters = 64 * 1024;

    public static async Task UploadAsync(this Job job, IAsyncEnumerable<JobItem> items, CancellationToken cancellationToken)
    {
        List<JobItem> batch = [];
        long sent = 0;
        var characters = 0;
        await using var source = items.GetAsyncEnumerator(cancellationToken);
        while (true)
        {
            // What a slow source has given so far goes out while it works on the next item.
            var next = source.MoveNextAsync().AsTask();
            if (!await (next.IsCompleted ? next : WhileSendingAsync(next)))
                break;

            batch.Add(source.Current.Checked($"Item {sent + batch.Count}"));
            characters += source.Current.Json.Length;
            if (batch.Count == JobItem.MostPerCall || characters >= BatchCharacters)
                await SendAsync();
        }

        await SendAsync();
        await job.Calls.CallAsync(() => job.Grain.CompleteInputAsync(sent), cancellationToken);

        async Task<bool> WhileSendingAsync(Task<bool> next)
        {
            // The source must be at rest before it is disposed, whatever happens to the batch.
            if (await Task.WhenAny(next, job.Calls.Clock.Background.Delay(TimeSpan.FromMilliseconds(5), CancellationToken.None)) != next)
                await Task.WhenAll(SendAsync(), next);
            return await next;
        }

        async Task SendAsync()
        {
            if (batch.Count == 0)
                return;
            var (first, sending) = (sent, batch.ToArray());
            await job.Calls.CallAsync(() => job.Grain.AddAsync(first, sending), cancellationToken);
            (sent, characters) = (first + sending.Length, 0);
            batch.Clear();
        }
    }
}
