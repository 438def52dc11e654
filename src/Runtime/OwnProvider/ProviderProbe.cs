namespace Sluice.Storage;

/// <summary>
/// Does to a provider what two activations of one grain would, on records that nobody else uses, and deletes those.
/// Each search gives what the provider did wrong, or null, and throws if the provider fails.
/// </summary>
internal sealed class ProviderProbe(RecordStore store, CancellationToken stopping)
{
    private const int Racers = 8;
    private const int Races = 12;

    /// <summary>How often a record is written in each of its lives.</summary>
    private const int Versions = 3;

    public Task<string?> FindStaleWriteAsync() => OnNewRecordAsync(TryStaleWriteAsync);

    public async Task<string?> FindUnsoundDeleteAsync() =>
        await OnNewRecordAsync(TryStaleDeleteAsync) ?? await OnNewRecordAsync(TrySecondLifeAsync);

    /// <summary>A race that ends well proves nothing, so there are several.</summary>
    public async Task<string?> FindRacingWritesAsync()
    {
        for (var race = 0; race < Races; race++)
        {
            if (await OnNewRecordAsync(RaceAsync) is { } fault)
                return fault;
        }

        return null;
    }

    private async Task<string?> TryStaleWriteAsync(RecordKey key)
    {
        var stale = await WriteAsync(key, etag: null);
        await WriteAsync(key, stale);
        return await IsRefusedAsync(WriteAsync(key, stale)) ? null : "it accepts a write with a stale ETag";
    }

    private async Task<string?> TryStaleDeleteAsync(RecordKey key)
    {
        var stale = await WriteAsync(key, etag: null);
        await WriteAsync(key, stale);
        var isSound = await IsRefusedAsync(DeleteAsync(key, stale)) && (await ReadAsync(key)).Value is not null;
        return isSound ? null : "it does not refuse a delete with a stale ETag";
    }

    private async Task<string?> TrySecondLifeAsync(RecordKey key)
    {
        var firstLife = await WriteVersionsAsync(key, etag: null);
        var afterDelete = await DeleteAsync(key, firstLife[^1]);
        var gone = await ReadAsync(key);
        if (gone.Value is not null)
            return "it keeps a record that was deleted";
        if (!await IsRefusedAsync(WriteAsync(key, firstLife[^1])))
            return "it accepts a write with the ETag of a deleted record";
        if (!await IsRefusedAsync(DeleteAsync(key, firstLife[^1])))
            return "it does not refuse a delete with the ETag of a deleted record";
        if (afterDelete != gone.ETag)
            return "it gives one ETag for a delete, and another for the next read";

        var secondLife = await WriteVersionsAsync(key, gone.ETag);
        return secondLife.Intersect(firstLife).Any() ? "its ETags begin again after a delete" : null;
    }

    private async Task<string?> RaceAsync(RecordKey key)
    {
        // The reads open as many connections as there are racers, so that the writes set off together.
        await Task.WhenAll(Enumerable.Range(0, Racers).Select(_ => ReadAsync(key)));
        var writes = Enumerable.Range(0, Racers).Select(_ => Task.Run(() => WriteAsync(key, etag: null))).ToList();
        Task all = Task.WhenAll(writes);
        await all.ConfigureAwait(Awaits.Quietly);

        // A loser may fail in any way, such as on a unique index.
        var winners = writes.FindAll(write => write.IsCompletedSuccessfully);
        if (winners.Count == 0)
            await all;
        if (winners.Count == 1)
            return null;

        // The record may have two rows now, and then it cannot be read for its ETag.
        Task deleting = DeleteAsync(key, await winners[0]);
        await deleting.ConfigureAwait(Awaits.Quietly);
        return "it lets two first writes of one record both succeed";
    }

    private async Task<string?> OnNewRecordAsync(Func<RecordKey, Task<string?>> search)
    {
        stopping.ThrowIfCancellationRequested();
        var key = new RecordKey("probe", Guid.NewGuid().ToString("N"));
        try
        {
            return await search(key);
        }
        finally
        {
            await store.DeleteAsync(key).ConfigureAwait(Awaits.Quietly);
        }
    }

    private static async Task<bool> IsRefusedAsync(Task change)
    {
        try
        {
            await change;
            return false;
        }
        catch (RecordChangedException)
        {
            return true;
        }
    }

    private async Task<List<string?>> WriteVersionsAsync(RecordKey key, string? etag)
    {
        List<string?> etags = [];
        while (etags.Count < Versions)
        {
            etag = await WriteAsync(key, etag);
            etags.Add(etag);
        }

        return etags;
    }

    private Task<Stored<string>> ReadAsync(RecordKey key) => store.ReadAsync<string>(key);

    /// <summary>Each value differs, since an ETag may be a hash of it.</summary>
    private Task<string?> WriteAsync(RecordKey key, string? etag) =>
        store.WriteAsync(key, Guid.NewGuid().ToString(), etag);

    private Task<string?> DeleteAsync(RecordKey key, string? etag) => store.WriteAsync<string>(key, null, etag);
}
