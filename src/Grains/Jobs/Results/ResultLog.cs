using Sluice.Storage;

namespace Sluice.Jobs;

/// <summary>Where an item's result is in the log. An index page holds it as one number, which is 0 for none.</summary>
internal readonly record struct ResultPlace(long Place, bool Failed)
{
    /// <summary>A later place has a higher number.</summary>
    public long Number => ((Place + 1) * 2) + (Failed ? 1 : 0);

    public static ResultPlace? FromNumber(long number) =>
        number == 0 ? null : new ResultPlace((number / 2) - 1, Failed: number % 2 == 1);
}

/// <summary>
/// A job's results: a log in the order in which they finished, and an index from item to place in that log. Index pages
/// are filled from committed results only, and an entry only ever rises, so every activation may write them.
/// </summary>
internal sealed class ResultLog
{
    public const int IndexPageSize = 1024;

    private const int MostUnindexed = 16 * IndexPageSize;

    private readonly RecordStore _store;
    private readonly Guid _incarnation;
    private readonly Dictionary<long, ResultPlace> _unindexed = [];
    private readonly RecentCache<long[]> _pages = new(capacity: 16);
    private readonly SharedTask _indexing;

    public ResultLog(RecordStore store, Guid incarnation, LogHead<StoredResult>? head, long indexed)
    {
        _store = store;
        _incarnation = incarnation;
        _indexing = new SharedTask(IndexAsync);
        Indexed = indexed;
        Log = new(store, "job-results", incarnation.ToString("N"), pageSize: 64, head, cachedPages: 64);
        Replay = ReplayAsync(Log.Count);
    }

    public PagedLog<StoredResult> Log { get; }

    /// <summary>Reads the results that are not indexed yet. If it fails, this object is of no use.</summary>
    public Task Replay { get; }

    public long Indexed { get; private set; }

    /// <summary>Failures before this place are void, because their items were retried.</summary>
    public long RetryBefore { get; set; }

    /// <summary>Whether the pages or the index must catch up before more is appended.</summary>
    public bool IsFull => Log.IsFull || Log.StoredCount - Indexed >= MostUnindexed;

    /// <summary>How many items there are from this one to the end of its index page.</summary>
    public static int LeftInIndexPage(long index) => (int)(IndexPageSize - (index % IndexPageSize));

    public void Append(StoredResult result)
    {
        Note(result, Log.Count);
        Log.Append(result);
        Telemetry.Items.Add(1, Telemetry.Outcome(OutcomeOf(result)));
    }

    public Task StoredAsync(LogHead<StoredResult> head) => Task.WhenAll(Log.StoredAsync(head), _indexing.JoinAsync());

    /// <summary>One step towards <see cref="IsFull"/> being false.</summary>
    public Task MakeRoomAsync(Func<Task> commit) => Log.IsFull ? Log.MakeRoomAsync(commit) : _indexing.JoinAsync();

    /// <summary>Completes when no write of a page is under way.</summary>
    public Task SettleAsync() => Task.WhenAll(Log.FlushAsync(), _indexing.JoinAsync());

    /// <summary>
    /// Gives, for items of one index page, where each one's committed result is; null if it has none.
    /// </summary>
    /// <param name="first">The first item.</param>
    /// <param name="count">How many.</param>
    /// <param name="retryBefore">Which failures are void.</param>
    /// <param name="untilGap">Whether to end before the first item that has none.</param>
    public async ValueTask<ResultPlace?[]> FindAsync(long first, int count, long retryBefore, bool untilGap = false)
    {
        var page = await LoadAsync(first);
        List<ResultPlace?> places = [];
        for (var index = first; index < first + count; index++)
        {
            var found = Find(page, index, retryBefore);
            if (found?.Place < Log.StoredCount)
                places.Add(found);
            else if (untilGap)
                break;
            else
                places.Add(null);
        }

        return [.. places];
    }

    /// <summary>Whether an item has a result, committed or not; null if its page must be loaded first.</summary>
    public bool? HasResult(long index)
    {
        if (_pages.Find(index / IndexPageSize) is not { } page)
            return null;
        return Find(page, index, RetryBefore) is not null;
    }

    public async Task<long> CountFailuresAsync(long first, long end)
    {
        long failures = 0;
        while (first < end)
        {
            var count = (int)Math.Min(end - first, LeftInIndexPage(first));
            var places = await FindAsync(first, count, RetryBefore);
            failures += places.Count(place => place is { Failed: true });
            first += count;
        }

        return failures;
    }

    /// <summary>The results of the items before this one will not be indexed.</summary>
    public async Task SkipExpiredAsync(long expired)
    {
        await Replay;
        while (_indexing.IsRunning)
            await _indexing.Current;

        foreach (var index in _unindexed.Keys.Where(index => index < expired).ToList())
            _unindexed.Remove(index);
        var firstNeeded = _unindexed.Values.Select(result => result.Place).Append(Log.StoredCount).Min();
        Indexed = Math.Max(Indexed, firstNeeded);
    }

    /// <summary>The first item, up to <paramref name="end"/>, whose index page may yet be written.</summary>
    public long FirstUnindexed(long end) => _unindexed.Keys.Append(end).Min();

    public Task DeleteIndexPageAsync(long number) => _store.DeleteAsync(PageKey(number));

    /// <summary>Gives an item's index page.</summary>
    public async ValueTask<long[]> LoadAsync(long index)
    {
        await Replay;
        var number = index / IndexPageSize;
        while (true)
        {
            if (_pages.Find(number) is { } page)
                return page;

            // A page that was read while entries moved into it may lack them.
            var indexedBefore = Indexed;
            var read = await _store.ReadAsync<long[]>(PageKey(number));
            if (Indexed == indexedBefore)
                _pages.Keep(number, read.Value ?? new long[IndexPageSize]);
        }
    }

    private static string OutcomeOf(StoredResult result)
    {
        if (result.Cancelled)
            return "cancelled";
        return result.Error is null ? "succeeded" : "failed";
    }

    private static long[] Merge(long[]? page, IEnumerable<KeyValuePair<long, ResultPlace>> entries)
    {
        long[] merged = [.. page ?? new long[IndexPageSize]];
        foreach (var (index, place) in entries)
            merged[index % IndexPageSize] = Math.Max(merged[index % IndexPageSize], place.Number);
        return merged;
    }

    private ResultPlace? Find(long[] loaded, long index, long retryBefore)
    {
        // Entries may have moved from memory into a newer copy of the page since it was loaded.
        var page = _pages.Find(index / IndexPageSize) ?? loaded;
        var found = ResultPlace.FromNumber(page[index % IndexPageSize]);
        if (found?.Place >= Log.StoredCount)
            throw new RecordChangedException("Another activation has recorded results of this job.");

        if (_unindexed.TryGetValue(index, out var recent) && recent.Place > (found?.Place ?? -1))
            found = recent;
        var isVoid = found is { Failed: true } failure && failure.Place < retryBefore;
        return isVoid ? null : found;
    }

    /// <summary>A result can be appended while older ones are still being replayed.</summary>
    private void Note(StoredResult result, long place)
    {
        if (!_unindexed.TryGetValue(result.Index, out var known) || known.Place < place)
            _unindexed[result.Index] = new ResultPlace(place, Failed: result.Error is not null);
    }

    private RecordKey PageKey(long number) =>
        new("job-index", FormattableString.Invariant($"{number}.{_incarnation:N}"));

    private async Task ReplayAsync(long count)
    {
        for (var place = Indexed; place < count; place++)
            Note(await Log.ReadAsync(place), place);
    }

    private async Task IndexAsync()
    {
        await Replay;
        while (Log.StoredCount - Indexed >= IndexPageSize)
        {
            var upTo = Log.StoredCount;
            var entries = _unindexed.Where(entry => entry.Value.Place < upTo).ToList();
            var byPage = entries.GroupBy(entry => entry.Key / IndexPageSize);
            foreach (var (number, page) in await Task.WhenAll(byPage.Select(WriteIndexPageAsync)))
                _pages.Keep(number, page);

            // An item that was retried meanwhile has a newer entry, which stays.
            foreach (var entry in entries.Where(entry => _unindexed[entry.Key] == entry.Value))
                _unindexed.Remove(entry.Key);
            Indexed = upTo;
        }
    }

    private async Task<(long Number, long[] Page)> WriteIndexPageAsync(
        IGrouping<long, KeyValuePair<long, ResultPlace>> entries
    )
    {
        var written = await _store.UpdateAsync<long[]>(PageKey(entries.Key), page => Merge(page, entries));
        return (entries.Key, written.Value!);
    }
}
