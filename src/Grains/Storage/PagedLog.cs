namespace Sluice.Storage;

/// <summary>An entry of a <see cref="PagedLog{T}"/>.</summary>
internal interface ILogEntry
{
    /// <summary>No less than the entry's size when stored.</summary>
    int Bytes { get; }
}

/// <summary>
/// The part of a log that lives in its owner's record: its length, and the entries that are not in a page yet.
/// </summary>
[GenerateSerializer, Immutable, Alias("sluice.log-head")]
internal sealed record LogHead<T>(long Count, T[] Tail);

/// <summary>
/// A list that only grows, kept as a small head and full pages. An entry is committed by the head's write, and is
/// copied to its page only afterwards. So a page's content is the same whichever activation writes it, and a stale one
/// cannot spoil it.
/// </summary>
internal sealed class PagedLog<T>
    where T : ILogEntry
{
    private const int MostTailBytes = 96 * 1024;
    private const int PagesPerDeletion = 16;

    private readonly RecordStore _store;
    private readonly Func<long, RecordKey> _pageKey;
    private readonly List<T> _tail;
    private readonly RecentCache<T[]>? _cache;
    private readonly SharedTask _flush;
    private int _tailBytes;

    public PagedLog(RecordStore store, string kind, string owner, int pageSize, LogHead<T>? head, int cachedPages = 0)
    {
        _store = store;
        _pageKey = page => new(kind, FormattableString.Invariant($"{page}.{owner}"));
        _tail = [.. head?.Tail ?? []];
        _tailBytes = _tail.Sum(entry => entry.Bytes);
        _cache = cachedPages > 0 ? new(cachedPages) : null;
        _flush = new(WritePagesAsync);
        PageSize = pageSize;
        Count = head?.Count ?? 0;
        StoredCount = Count;
    }

    public int PageSize { get; }

    public long Count { get; private set; }

    /// <summary>How many entries are committed. Callers must not be shown the others.</summary>
    public long StoredCount { get; private set; }

    /// <summary>Whether the head is so large that its owner must commit and flush before it appends more.</summary>
    public bool IsFull => _tailBytes >= MostTailBytes && _tail.Count >= PageSize;

    private long TailStart => Count - _tail.Count;

    /// <summary>How many full pages of committed entries are still in the head.</summary>
    private int PagesToWrite => (int)(StoredCount - TailStart) / PageSize;

    public void Append(T entry)
    {
        _tail.Add(entry);
        _tailBytes += entry.Bytes;
        Count++;
    }

    public LogHead<T> Snapshot() => new(Count, [.. _tail]);

    /// <summary>Notes that a snapshot is stored, and moves the pages that it has filled out of the head.</summary>
    public Task StoredAsync(LogHead<T> head)
    {
        StoredCount = head.Count;
        return _flush.JoinAsync();
    }

    public Task FlushAsync() => _flush.JoinAsync();

    /// <summary>
    /// Deletes pages, each after what its entries name, up to the first with an entry that must stay. Gives that page's
    /// number.
    /// </summary>
    public async Task<long> DeletePagesAsync(long first, long end, Func<T, bool> mayGo, Func<long, T, Task> deleteNamed)
    {
        while (first < end)
        {
            var count = (int)Math.Min(end - first, PagesPerDeletion);
            var pages = await Task.WhenAll(Numbers(first, count).Select(ReadPageIfThereAsync));
            var going = pages.TakeWhile(page => page.All(mayGo)).ToList();
            var start = first * PageSize;
            await Task.WhenAll(
                going.SelectMany(
                    (page, number) => page.Select((entry, i) => deleteNamed(start + (number * PageSize) + i, entry))
                )
            );
            await Task.WhenAll(Numbers(first, going.Count).Select(page => _store.DeleteAsync(_pageKey(page))));

            first += going.Count;
            if (going.Count < count)
                break;
        }

        return first;
    }

    /// <summary>
    /// Replaces committed entries of the last, unfilled page with empty ones, each after deleting what it names. Nobody may
    /// need them again, since another activation's copy of the page may still have them whole.
    /// </summary>
    public async Task EmptyUnpagedAsync(Func<long, T, bool> mayGo, Func<long, T, Task> deleteNamed, Func<T, T> empty)
    {
        var going = Unpaged().Where(place => mayGo(place, InTail(place))).ToList();
        await Task.WhenAll(going.Select(place => deleteNamed(place, InTail(place))));

        // The page may have filled meanwhile. It is then deleted whole, in its time.
        foreach (var place in going.Intersect(Unpaged()))
        {
            var emptied = empty(InTail(place));
            _tailBytes += emptied.Bytes - InTail(place).Bytes;
            _tail[(int)(place - TailStart)] = emptied;
        }
    }

    /// <summary>One step towards <see cref="IsFull"/> being false.</summary>
    public Task MakeRoomAsync(Func<Task> commit) => PagesToWrite > 0 ? _flush.JoinAsync() : commit();

    public async ValueTask<T> ReadAsync(long position)
    {
        if (position >= TailStart)
            return InTail(position);
        var page = await ReadPageAsync(position / PageSize);
        return page[position % PageSize];
    }

    /// <summary>Reads the entries from <paramref name="first"/> up to <paramref name="end"/>.</summary>
    public async Task<T[]> ReadRangeAsync(long first, long end)
    {
        if (first >= end)
            return [];

        var firstPage = first / PageSize;
        var lastPage = (end - 1) / PageSize;
        var numbers = Numbers(firstPage, (int)(lastPage - firstPage + 1));
        var pages = await Task.WhenAll(numbers.Select(page => ReadPageAsync(page).AsTask()));
        return [.. pages.SelectMany(page => page).Skip((int)(first % PageSize)).Take((int)(end - first))];
    }

    private static IEnumerable<long> Numbers(long first, int count) =>
        Enumerable.Range(0, count).Select(i => first + i);

    private T InTail(long position) => _tail[(int)(position - TailStart)];

    private IEnumerable<long> Unpaged()
    {
        var count = (int)(StoredCount % PageSize);
        return Numbers(StoredCount - count, count);
    }

    /// <summary>An earlier try may have deleted the page already.</summary>
    private async Task<T[]> ReadPageIfThereAsync(long page)
    {
        if (page * PageSize >= TailStart)
            return await ReadPageAsync(page);
        return (await _store.ReadAsync<T[]>(_pageKey(page))).Value ?? [];
    }

    /// <summary>Reads one page; the last may be short, and may hold entries that are not committed.</summary>
    private async ValueTask<T[]> ReadPageAsync(long page)
    {
        var placeInTail = (page * PageSize) - TailStart;
        if (placeInTail >= 0)
            return [.. _tail.Skip((int)placeInTail).Take(PageSize)];
        if (_cache?.Find(page) is { } cached)
            return cached;
        var entries = await _store.ReadExistingAsync<T[]>(_pageKey(page));
        return _cache?.Keep(page, entries) ?? entries;
    }

    private async Task WritePagesAsync()
    {
        while (PagesToWrite > 0)
        {
            var first = TailStart / PageSize;
            var pages = _tail.Take(PagesToWrite * PageSize).Chunk(PageSize).ToList();
            await Task.WhenAll(pages.Select((page, i) => _store.AddAsync(_pageKey(first + i), page)));
            for (var i = 0; i < pages.Count; i++)
            {
                _cache?.Keep(first + i, pages[i]);
                _tailBytes -= pages[i].Sum(entry => entry.Bytes);
            }

            _tail.RemoveRange(0, pages.Count * PageSize);
        }
    }
}
