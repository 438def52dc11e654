namespace Sluice.Jobs;

// Giving results out. Only committed ones are shown.
internal sealed partial class JobGrain
{
    private const int ReplyBytes = 512 * 1024;

    public async Task<ResultPage> ReadResultsAsync(long first, TimeSpan wait = default)
    {
        Require.Between(first, 0, long.MaxValue / 2, "The first index");
        Require.Between(wait, TimeSpan.Zero, WaitRequest.LongestRound, "The wait");
        _ = Machine;
        try
        {
            for (var end = Clock.Background.Now + wait; ;)
            {
                var (seen, stored) = (WritesStored, _stored);
                var results = await ReadInOrderAsync(first);
                var isEnd = stored?.Progress.InputComplete == true && first + results.Length >= stored.Items.Count;
                if (results.Length > 0 || isEnd || Clock.Background.Now >= end || !await Parked.ParkUntilAsync(Readers, end - Clock.Background.Now, () => WritesStored != seen))
                    return new(results, isEnd);
            }
        }
        catch (Storage.RecordChangedException stale)
        {
            throw Abandon(stale);
        }
    }

    private async Task<ItemResult[]> ReadInOrderAsync(long first)
    {
        var count = (int)Math.Clamp(_items.StoredCount - first, 0, ResultLog.IndexPageSize - (first % ResultLog.IndexPageSize));
        if (count == 0 || (await _results.FindAsync(first, 1))[0] is null)
            return [];

        List<Task<ItemResult>> results = [];
        long bytes = 0;
        foreach (var place in await _results.FindAsync(first, count))
        {
            if (place is null || bytes >= ReplyBytes)
                break;
            var result = await _results.Log.ReadAsync(place.Value);
            var item = await _items.ReadAsync(result.Index);
            results.Add(ExpandAsync(item, result));
            bytes += item.Bytes + result.Bytes + item.Json.Length + (result.Output?.Length ?? 0);
        }

        return await Task.WhenAll(results);
    }

    private async Task<ItemResult> ExpandAsync(StoredItem item, StoredResult result) => new()
    {
        Index = result.Index,
        Input = (await _payloads.ReadAsync(item.Json))!,
        Output = await _payloads.ReadAsync(result.Output),
        Error = await _payloads.ReadAsync(result.Error),
        Attempts = result.Attempts,
        Silo = result.Silo,
    };
}
