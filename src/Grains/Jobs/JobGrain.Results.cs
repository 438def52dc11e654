namespace Sluice.Jobs;

// Giving results out. Only committed ones are shown.
internal sealed partial class JobGrain
{
    private const int ReplyBytes = 512 * 1024;

    public async Task<ResultPage> ReadResultsAsync(ResultQuery? query = null, TimeSpan wait = default)
    {
        query ??= new();
        Require.Between(query.Cursor, 0, long.MaxValue / 2, "The cursor");
        CheckWait(wait);
        try
        {
            for (var (end, confirmed) = (Clock.Background.Now + wait, false); ; )
            {
                _ = Machine;
                var seen = WritesStored;
                var page = _stored is null ? new([], query.Cursor, false) : await ReadPageAsync(query, _stored);

                // A stale activation would not know that the job has been retried since.
                if (page.IsEnd && !confirmed && _stored is { Progress: not { Failed: 0, Cancelled: 0 } })
                {
                    await ConfirmAsync();
                    confirmed = true;
                }

                if (
                    page.Next != query.Cursor
                    || page.IsEnd
                    || !await Parked.ParkUntilAsync(Readers, end - Clock.Background.Now, () => WritesStored != seen)
                )
                    return page;
            }
        }
        catch (Storage.RecordChangedException stale)
        {
            throw Abandon(stale);
        }
        catch (StoredDataException) when (_life.Expired > 0 || _job is null or { Halt: Halt.Deleted })
        {
            await ConfirmAsync();
            _ = Machine;
            throw new SluiceUnavailableException(
                $"A page of job '{Name}' expired while it was being read, or is missing from the store."
            );
        }
    }

    private async Task<ResultPage> ReadPageAsync(ResultQuery query, JobRecord stored)
    {
        var firstKept = query.AsFinished ? stored.Life.Swept.Results * _results.Log.PageSize : stored.Life.Expired;
        if (query.Cursor > 0 && query.Cursor < firstKept)
            throw new SluiceNotFoundException(
                $"The results of job '{Name}' at the cursor {query.Cursor} have expired. Read from 0 for those that are kept."
            );

        var (next, total) = (
            Math.Max(query.Cursor, firstKept),
            query.AsFinished ? stored.Results.Count : stored.Items.Count
        );
        var count = (int)Math.Clamp(total - next, 0, ResultLog.IndexPageSize - (next % ResultLog.IndexPageSize));
        var places =
            query.AsFinished || count == 0
                ? null
                : await _results.FindAsync(next, count, stored.RetryBefore, untilGap: true);
        List<Task<ItemResult>> results = [];
        for (long i = 0, bytes = 0; i < (places?.Length ?? count) && bytes < ReplyBytes; i++, next++)
        {
            if (query.OnlyFailed && places?[i] is { Failed: false })
                continue;
            var result = await _results.Log.ReadAsync(places?[i]!.Value.Place ?? next);
            if (
                query.AsFinished
                && (
                    result.Index < stored.Life.Expired
                    || (result.Error is null ? query.OnlyFailed : next < stored.RetryBefore)
                )
            )
                continue;
            var item = await Items.ReadAsync(result.Index);
            results.Add(ExpandAsync(item, result, next + 1));
            bytes += item.Bytes + result.Bytes + item.Json.Length + (result.Output?.Length ?? 0);
        }

        return new(await Task.WhenAll(results), next, stored.Life.EndedAt is not null && next >= total);
    }

    private async Task<ItemResult> ExpandAsync(StoredItem item, StoredResult result, long cursor) =>
        new()
        {
            Index = result.Index,
            Input = (await _payloads.ReadAsync(item.Json))!,
            Output = await _payloads.ReadAsync(result.Output),
            Error = await _payloads.ReadAsync(result.Error),
            Attempts = result.Attempts,
            Silo = result.Silo,
            Cancelled = result.Cancelled,
            Cursor = cursor,
        };
}
