namespace Sluice.Storage;

/// <summary>Keeps the most recently used of a few pages.</summary>
internal sealed class RecentCache<T>(int capacity)
    where T : class
{
    private readonly OrderedDictionary<long, T> _pages = [];

    public T? Find(long number)
    {
        if (!_pages.TryGetValue(number, out var page, out var at))
            return null;

        // Moving a page costs time, so only one in the older half is moved to the end.
        if (at < _pages.Count / 2)
            Keep(number, page);
        return page;
    }

    public T Keep(long number, T page)
    {
        if (!_pages.Remove(number) && _pages.Count == capacity)
            _pages.RemoveAt(0);
        _pages[number] = page;
        return page;
    }
}
