namespace Sluice.Jobs;

/// <summary>
/// Deletes a job's pages. A page is deleted only after a write has said that it is no longer needed, and after the
/// texts that it names, so a successor can do it all again.
/// </summary>
internal sealed class Sweeper(JobContents job)
{
    /// <returns>How far it has got.</returns>
    public async Task<SweptPages> DeleteExpiredAsync(JobRecord stored)
    {
        // The next activation replays the ids and the results that are not indexed, so their pages stay.
        var expired = stored.Life.Expired;
        var itemPages = Math.Min(expired, stored.IdsIndexed) / job.Items.PageSize;
        var resultPages = stored.Indexed / job.Results.Log.PageSize;
        var indexPages = job.Results.FirstUnindexed(expired) / ResultLog.IndexPageSize;

        var swept = stored.Life.Swept;
        return new SweptPages(
            Items: await DeleteItemsAsync(swept.Items, itemPages),
            Results: await DeleteResultsAsync(swept.Results, resultPages, result => result.Index < expired),
            Index: await DeleteIndexAsync(swept.Index, indexPages),
            UpTo: expired
        );
    }

    public async Task DeleteAllAsync(JobRecord stored)
    {
        var swept = stored.Life.Swept;
        await DeleteItemsAsync(swept.Items, (stored.Items.Count / job.Items.PageSize) + 1);
        await DeleteResultsAsync(swept.Results, (stored.Results.Count / job.Results.Log.PageSize) + 1, _ => true);
        await DeleteIndexAsync(swept.Index, (stored.Items.Count / ResultLog.IndexPageSize) + 1);
    }

    private Task<long> DeleteItemsAsync(long firstPage, long endPage) =>
        job.Items.DeletePagesAsync(firstPage, endPage, _ => true, DeleteNamedByAsync);

    private Task<long> DeleteResultsAsync(long firstPage, long endPage, Func<StoredResult, bool> mayGo) =>
        job.Results.Log.DeletePagesAsync(firstPage, endPage, mayGo, DeleteNamedByAsync);

    private async Task<long> DeleteIndexAsync(long firstPage, long endPage)
    {
        for (var page = firstPage; page < endPage; page++)
            await job.Results.DeleteIndexPageAsync(page);
        return Math.Max(firstPage, endPage);
    }

    private async Task DeleteNamedByAsync(StoredItem item)
    {
        await job.Payloads.DeleteAsync(item.Json, item.Key, item.Context);
        if (item.Id is { } id)
            await job.Input.ForgetAsync(id);
    }

    private Task DeleteNamedByAsync(StoredResult result) => job.Payloads.DeleteAsync(result.Output, result.Error);
}
