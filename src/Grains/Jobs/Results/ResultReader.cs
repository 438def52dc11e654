using Sluice.Storage;

namespace Sluice.Jobs;

/// <summary>Gives a job's results out, a page at a time. Only committed ones are shown.</summary>
internal sealed class ResultReader(DurableGrain grain, JobContents job, JobExpiry expiry)
{
    private const int ReplyBytes = 512 * 1024;

    public async Task<ResultPage> ReadAsync(ResultQuery query, TimeSpan wait)
    {
        try
        {
            return await WaitForPageAsync(query, grain.Clock.Background.Now + wait);
        }
        catch (RecordChangedException stale)
        {
            throw grain.Abandon(stale);
        }
        catch (StoredDataException) when (job.Life.Expired > 0 || job.IsDeleted)
        {
            await grain.ConfirmAsync();
            job.ThrowIfDeleted();
            throw new SluiceUnavailableException(
                $"A page of job '{grain.Name}' expired while it was being read, or is missing from the store."
            );
        }
    }

    /// <summary>
    /// In the log's own order there are also results that have expired, and failures that were retried.
    /// </summary>
    private static bool IsShownAsFinished(StoredResult result, long place, ResultQuery query, JobRecord stored)
    {
        if (result.Index < stored.Life.Expired)
            return false;
        return result.Error is null ? !query.OnlyFailed : place >= stored.RetryBefore;
    }

    private async Task<ResultPage> WaitForPageAsync(ResultQuery query, TimeSpan deadline)
    {
        while (true)
        {
            job.ThrowIfDeleted();
            var writesSeen = grain.WritesStored;
            var page = await ReadKeptAsync(query);

            // A stale activation would not know that the job has been retried since.
            if (page.IsEnd && job.Stored is { Progress: not { Failed: 0, Cancelled: 0 } })
                await grain.ConfirmAsync();
            if (page.IsEnd || page.Next != query.Cursor)
                return page;

            var left = deadline - grain.Clock.Background.Now;
            if (!await grain.Parked.ParkUntilAsync(JobContents.Readers, left, () => grain.WritesStored != writesSeen))
                return page;
        }
    }

    /// <summary>Entries are emptied when they expire, so a page that was read across an expiry is read again.</summary>
    private async Task<ResultPage> ReadKeptAsync(ResultQuery query)
    {
        expiry.ExpireResults();
        while (job.Stored is { } stored)
        {
            var page = await ReadPageAsync(query, stored);
            if (stored.Life.Expired == job.Life.Expired)
                return page;
            await grain.CommitAsync();
        }

        return new ResultPage([], query.Cursor, IsEnd: false);
    }

    private async Task<ResultPage> ReadPageAsync(ResultQuery query, JobRecord stored)
    {
        var next = FirstToRead(query, stored);
        var total = query.AsFinished ? stored.Results.Count : stored.Items.Count;
        var count = (int)Math.Clamp(total - next, 0, ResultLog.LeftInIndexPage(next));

        // In input order, the index says where each result is, as far as there is no gap.
        ResultPlace?[]? places = null;
        if (!query.AsFinished && count > 0)
        {
            places = await job.Results.FindAsync(next, count, stored.RetryBefore, untilGap: true);
            count = places.Length;
        }

        List<Task<ItemResult>> results = [];
        long bytes = 0;
        for (var i = 0; i < count && bytes < ReplyBytes; i++, next++)
        {
            if (query.OnlyFailed && places?[i] is { Failed: false })
                continue;
            var result = await job.Results.Log.ReadAsync(places?[i]?.Place ?? next);
            if (query.AsFinished && !IsShownAsFinished(result, next, query, stored))
                continue;

            var item = await job.Items.ReadAsync(result.Index);
            results.Add(ExpandAsync(item, result, cursor: next + 1));
            bytes += item.Bytes + result.Bytes + item.Json.Length + (result.Output?.Length ?? 0);
        }

        var isEnd = stored.Life.EndedAt is not null && next >= total;
        return new ResultPage(await Task.WhenAll(results), next, isEnd);
    }

    private long FirstToRead(ResultQuery query, JobRecord stored)
    {
        var life = stored.Life;
        var firstKept = query.AsFinished
            ? Math.Max(life.ExpiredResults, life.Swept.Results * job.Results.Log.PageSize)
            : life.Expired;
        if (query.Cursor == 0 || query.Cursor >= firstKept)
            return Math.Max(query.Cursor, firstKept);

        throw new SluiceNotFoundException(
            $"The results of job '{grain.Name}' at the cursor {query.Cursor} have expired. "
                + "Read from 0 for those that are kept."
        );
    }

    private async Task<ItemResult> ExpandAsync(StoredItem item, StoredResult result, long cursor) =>
        new()
        {
            Index = result.Index,
            Input = await job.Payloads.ReadAsync(item.Json),
            Output = await job.Payloads.ReadOrNullAsync(result.Output),
            Error = await job.Payloads.ReadOrNullAsync(result.Error),
            Attempts = result.Attempts,
            Silo = result.Silo,
            Cancelled = result.Cancelled,
            Cursor = cursor,
        };
}
