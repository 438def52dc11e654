using Sluice.Storage;

namespace Sluice.Catalogue;

/// <summary>
/// The names of one shard, oldest first. When most have nothing behind them, the oldest page is given up.
/// </summary>
internal sealed class NameList
{
    private const int PageSize = 64;
    private const int NamesPerReply = 256;

    /// <summary>A name is listed before its thing is made, so a new one may not have it yet.</summary>
    private static readonly TimeSpan TimeToBeMade = TimeSpan.FromMinutes(10);

    private readonly DurableGrain _grain;
    private readonly PagedLog<CatalogueEntry> _names;
    private readonly SharedTask _tidy;
    private long _firstPage;
    private long _deleted;

    public NameList(DurableGrain grain, CatalogueRecord? record)
    {
        _grain = grain;
        _names = new(grain.Store, "catalogue-page", grain.Name, PageSize, record?.Names);
        _tidy = new SharedTask(TidyAsync);
        _firstPage = record?.FirstPage ?? 0;
        _deleted = record?.Deleted ?? 0;
    }

    private long FirstKept => _firstPage * PageSize;

    private bool IsWorthTidying => _deleted >= 2 * PageSize && _deleted * 2 > _names.Count - FirstKept;

    public async Task AddAsync(string name)
    {
        while (_names.IsFull)
            await _names.MakeRoomAsync(_grain.CommitAsync);
        _names.Append(new CatalogueEntry(name, _grain.Clock.UtcNow));
        await _grain.CommitAsync();
    }

    /// <summary>Reads the names before a place, newest first.</summary>
    public async Task<ListedName[]> ReadAsync(long before)
    {
        await _grain.ConfirmAsync();
        var end = Math.Min(before, _names.StoredCount);
        var first = Math.Min(end, Math.Max(FirstKept, end - NamesPerReply));
        var entries = await _names.ReadRangeAsync(first, end);
        return [.. entries.Select((entry, i) => new ListedName(first + i, entry.Name, entry.Added)).Reverse()];
    }

    public Task NoteDeletedAsync()
    {
        _deleted++;
        if (IsWorthTidying)
            _grain.InBackground(_tidy.JoinAsync());
        return _grain.CommitAsync();
    }

    public CatalogueRecord Snapshot(Mark[] marks) => new(_names.Snapshot(), marks, _firstPage, _deleted);

    public void Stored(CatalogueRecord record) => _grain.InBackground(_names.StoredAsync(record.Names));

    /// <summary>Gives up the oldest page. Its names that are in use are listed again.</summary>
    private async Task TidyAsync()
    {
        var page = _firstPage;
        if ((page + 2) * PageSize > _names.StoredCount)
            return;

        var entries = await _names.ReadRangeAsync(page * PageSize, (page + 1) * PageSize);
        var inUse = await Task.WhenAll(entries.Select(IsInUseAsync));
        foreach (var entry in entries.Where((_, i) => inUse[i]))
            _names.Append(entry);

        var dropped = inUse.Count(used => !used);
        _firstPage = page + 1;
        _deleted = Math.Max(0, _deleted - Math.Max(1, dropped));
        await _grain.CommitAsync();

        // The page before it, too, in case a crash came between its write and its deletion.
        await _names.DeletePagesAsync(Math.Max(0, page - 1), page + 1, _ => true, (_, _) => Task.CompletedTask);
    }

    private async Task<bool> IsInUseAsync(CatalogueEntry entry)
    {
        if (_grain.Clock.UtcNow - entry.Added < TimeToBeMade)
            return true;
        var thing = _grain.Calls.Grains.Get<IListed>(CatalogueShards.ListedType(_grain.Name), entry.Name);
        return await _grain.Calls.CallAsync(thing.ExistsAsync, CancellationToken.None);
    }
}
