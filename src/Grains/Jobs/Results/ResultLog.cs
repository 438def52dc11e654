using Sluice.Storage;

namespace Sluice.Jobs;

/// <summary>
/// A job's results: a log in the order in which they finished, and an index from item to place in that log. Index pages are
/// filled from committed results only, and an entry only ever rises, so every activation may write them.
/// </summary>
internal sealed class ResultLog
{
    public const int IndexPageSize = 1024;

    private readonly RecordStore _store;
    private readonly Guid _incarnation;
    private readonly Dictionary<long, long> _unindexed = [];
    private readonly RecentCache<long[]> _pages = new(16);
    private readonly SharedTask _indexing;

    public ResultLog(RecordStore store, Guid incarnation, LogHead<StoredResult>? head, long indexed)
    {
        (_store, _incarnation, Indexed) = (store, incarnation, indexed);
        Log = new(store, "job-results", incarnation.ToString("N"), 64, head, cachedPages: 64);
        _indexing = new(IndexAsync);
        Replay = ReplayAsync(Log.Count);
    }

    public PagedLog<StoredResult> Log { get; }

    /// <summary>Reads the results that are not indexed yet. If it fails, this object is of no use.</summary>
    public Task Replay { get; }

    public long Indexed { get; private set; }

    /// <summary>Failures before this place are void, because their items were retried.</summary>
    public long RetryBefore { get; set; }

    /// <summary>Whether the index is so far behind that it must catch up before more is appended.</summary>
    public bool IsFull => Log.IsFull || Log.StoredCount - Indexed >= 16 * IndexPageSize;

    public void Append(StoredResult result)
    {
        Note(result, Log.Count);
        Log.Append(result);
        Telemetry.Items.Add(
            1,
            Telemetry.Outcome(
                result.Cancelled ? "cancelled"
                : result.Error is null ? "succeeded"
                : "failed"
            )
        );
    }

    public Task StoredAsync(LogHead<StoredResult> head) => Task.WhenAll(Log.StoredAsync(head), _indexing.JoinAsync());

    public Task MakeRoomAsync(Func<Task> commit) => Log.IsFull ? Log.MakeRoomAsync(commit) : _indexing.JoinAsync();

    /// <summary>Completes when no write of a page is under way.</summary>
    public Task SettleAsync() => Task.WhenAll(Log.FlushAsync(), _indexing.JoinAsync());

    /// <summary>Gives, for items within one index page, where each one's committed result is in the log; null if it has none.</summary>
    /// <param name="first">The first item.</param>
    /// <param name="count">How many.</param>
    /// <param name="retryBefore">Which failures are void.</param>
    /// <param name="untilGap">Whether to end before the first item that has none.</param>
    public async ValueTask<(long Place, bool Failed)?[]> FindAsync(
        long first,
        int count,
        long retryBefore,
        bool untilGap = false
    )
    {
        var page = await LoadAsync(first);
        List<(long, bool)?> places = [];
        for (var index = first; index < first + count; index++)
        {
            var entry = Entry(page, index, retryBefore);
            if (entry != 0 && Place(entry) < Log.StoredCount)
                places.Add((Place(entry), entry % 2 == 1));
            else if (untilGap)
                break;
            else
                places.Add(null);
        }

        return [.. places];
    }

    /// <summary>Whether an item has a result, committed or not; null if its page must be loaded first.</summary>
    public bool? HasResult(long index) =>
        _pages.Find(index / IndexPageSize) is { } page ? Entry(page, index, RetryBefore) != 0 : null;

    public async Task<long> CountFailuresAsync(long first, long end)
    {
        long failures = 0;
        for (
            int count;
            (count = (int)Math.Min(end - first, IndexPageSize - (first % IndexPageSize))) > 0;
            first += count
        )
            failures += (await FindAsync(first, count, RetryBefore)).Count(place => place is { Failed: true });
        return failures;
    }

    /// <summary>The first item, up to <paramref name="end"/>, whose index page may yet be written.</summary>
    public long FirstUnindexed(long end) => _unindexed.Keys.Append(end).Min();

    public Task DeleteIndexPageAsync(long number) => _store.DeleteAsync(PageKey(number));

    /// <summary>Gives an item's index page.</summary>
    public async ValueTask<long[]> LoadAsync(long index)
    {
        await Replay;
        var number = index / IndexPageSize;
        long[]? page;
        while ((page = _pages.Find(number)) is null)
        {
            // A page that was read while entries moved into it may lack them.
            var indexed = Indexed;
            var read = (await _store.ReadAsync<long[]>(PageKey(number))).Value ?? new long[IndexPageSize];
            if (indexed == Indexed)
                _pages.Keep(number, read);
        }

        return page;
    }

    /// <summary>An entry is 0 for no result; otherwise the place plus one, doubled, plus one for a failure.</summary>
    private static long Place(long entry) => (entry / 2) - 1;

    private long Entry(long[] loaded, long index, long retryBefore)
    {
        // Entries may have moved from memory into a newer copy of the page since it was loaded.
        var entry = (_pages.Find(index / IndexPageSize) ?? loaded)[index % IndexPageSize];
        if (Place(entry) >= Log.StoredCount)
            throw new RecordChangedException("Another activation has recorded results of this job.");
        entry = Math.Max(entry, _unindexed.GetValueOrDefault(index));
        return entry % 2 == 1 && Place(entry) < retryBefore ? 0 : entry;
    }

    private void Note(StoredResult result, long place) =>
        _unindexed[result.Index] = Math.Max(
            _unindexed.GetValueOrDefault(result.Index),
            ((place + 1) * 2) + (result.Error is null ? 0 : 1)
        );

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
            var entries = _unindexed.Where(entry => Place(entry.Value) < upTo).ToList();
            var written = await Task.WhenAll(
                entries
                    .GroupBy(entry => entry.Key / IndexPageSize)
                    .Select(async group =>
                        (
                            group.Key,
                            Page: await _store.UpdateAsync<long[]>(PageKey(group.Key), page => Merge(page, group))
                        )
                    )
            );
            foreach (var (number, page) in written)
                _pages.Keep(number, page.Value!);
            foreach (var entry in entries.Where(entry => _unindexed[entry.Key] == entry.Value))
                _unindexed.Remove(entry.Key);
            Indexed = upTo;
        }

        static long[] Merge(long[]? page, IEnumerable<KeyValuePair<long, long>> entries)
        {
            long[] merged = [.. page ?? new long[IndexPageSize]];
            foreach (var (index, entry) in entries)
                merged[index % IndexPageSize] = Math.Max(merged[index % IndexPageSize], entry);
            return merged;
        }
    }
}
