namespace Sluice.Jobs;

/// <summary>
/// Deletes what a job no longer needs. A page is deleted only after a write has said so, and after the texts and ids
/// that it names. A successor can do it all again, since a later item with the same id shares no text with the expired
/// one.
/// </summary>
internal sealed class Sweeper(JobContents job)
{
    /// <summary>
    /// The next activation replays the ids and results that are not indexed, which keeps their pages. Expired ones need
    /// no index, so the write before a sweep says that they have one.
    /// </summary>
    public async Task PrepareAsync(long expired)
    {
        await job.Input.SkipExpiredAsync(expired);
        await job.Results.SkipExpiredAsync(expired);
    }

    /// <returns>How far it has got.</returns>
    public async Task<SweptPages> DeleteExpiredAsync(JobRecord stored, long expired)
    {
        var itemPages = Math.Min(expired, stored.IdsIndexed) / job.Items.PageSize;
        var resultPages = stored.Indexed / job.Results.Log.PageSize;
        var indexPages = job.Results.FirstUnindexed(expired) / ResultLog.IndexPageSize;

        // A quiet queue's last page never fills, so its entries are emptied where they are.
        await job.Items.EmptyUnpagedAsync((index, _) => index < expired, ForgetAsync, _ => StoredItem.Expired);
        await job.Results.Log.EmptyUnpagedAsync((_, result) => IsExpired(result), ForgetAsync, StoredResult.Expired);

        // A page that is written after its deletion would stay.
        await Task.WhenAll(job.Items.FlushAsync(), job.Results.Log.FlushAsync());
        var swept = stored.Life.Swept;
        return new SweptPages(
            Items: await job.Items.DeletePagesAsync(swept.Items, itemPages, _ => true, ForgetAsync),
            Results: await job.Results.Log.DeletePagesAsync(swept.Results, resultPages, IsExpired, ForgetAsync),
            Index: await DeleteIndexAsync(swept.Index, indexPages),
            UpTo: expired
        );

        bool IsExpired(StoredResult result) => result.Index < expired;
    }

    public async Task DeleteAllAsync(JobRecord stored)
    {
        var swept = stored.Life.Swept;
        var itemPages = (stored.Items.Count / job.Items.PageSize) + 1;
        var resultPages = (stored.Results.Count / job.Results.Log.PageSize) + 1;
        await job.Items.DeletePagesAsync(swept.Items, itemPages, _ => true, DeleteAsync);
        await job.Results.Log.DeletePagesAsync(swept.Results, resultPages, _ => true, ForgetAsync);
        await DeleteIndexAsync(swept.Index, (stored.Items.Count / ResultLog.IndexPageSize) + 1);
    }

    private async Task<long> DeleteIndexAsync(long firstPage, long endPage)
    {
        for (var page = firstPage; page < endPage; page++)
            await job.Results.DeleteIndexPageAsync(page);
        return Math.Max(firstPage, endPage);
    }

    private async Task ForgetAsync(long index, StoredItem item)
    {
        await job.Payloads.DeleteAsync(item.Json, item.Key, item.Context);
        if (item.Id is { } id)
            await job.Input.ForgetAsync(id, index);
    }

    private Task ForgetAsync(long place, StoredResult result) => job.Payloads.DeleteAsync(result.Output, result.Error);

    private async Task DeleteAsync(long index, StoredItem item)
    {
        await job.Payloads.DeleteAsync(item.Json, item.Key, item.Context);
        if (item.Id is { } id)
            await job.Input.DeleteIdAsync(id);
    }
}
