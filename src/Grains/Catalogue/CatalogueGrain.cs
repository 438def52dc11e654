using Orleans.Concurrency;
using Sluice.Storage;

namespace Sluice.Catalogue;

[Reentrant, GrainType(CatalogueShards.GrainType)]
internal sealed class CatalogueGrain(GrainServices services)
    : DurableGrain<CatalogueRecord, object>(services, "catalogue"),
        ICatalogueGrain,
        ICatalogueReader
{
    private const int MostMarkBytes = 384 * 1024;

    private readonly Dictionary<Guid, Mark> _marks = [];
    private PagedLog<CatalogueEntry> _names = null!;
    private SharedTask _tidy = null!;
    private long _firstPage;
    private long _deleted;
    private int _markBytes;
    private (long Version, TimeSpan At) _woken = (long.MinValue, default);

    public async Task AddAsync(string name)
    {
        while (_names.IsFull)
            await _names.MakeRoomAsync(CommitAsync);
        _names.Append(new(name, Clock.UtcNow));
        await CommitAsync();
    }

    public async Task<ListedName[]> ListAsync(long before)
    {
        await ConfirmAsync();
        var end = Math.Min(before, _names.StoredCount);
        var first = Math.Min(end, Math.Max(_firstPage * _names.PageSize, end - 256));
        return
        [
            .. (await _names.ReadRangeAsync(first, end))
                .Select((entry, i) => new ListedName(first + i, entry.Name, entry.Added))
                .Reverse(),
        ];
    }

    public Task<string[]> ListBusyAsync() => Task.FromResult<string[]>([.. _marks.Values.Select(mark => mark.Name)]);

    public Task NoteDeletedAsync()
    {
        if (++_deleted >= 2 * _names.PageSize && _deleted * 2 > _names.Count - (_firstPage * _names.PageSize))
            InBackground(_tidy.JoinAsync());
        return CommitAsync();
    }

    public Task MarkAsync(Mark mark)
    {
        if (_markBytes >= MostMarkBytes)
            throw new SluiceUnavailableException(
                "Too many accounts or jobs have unfinished work at once. Try again shortly."
            );
        if (_marks.TryAdd(mark.Id, mark))
            _markBytes += Bytes(mark);
        return CommitAsync();
    }

    public Task UnmarkAsync(Guid mark)
    {
        if (!_marks.Remove(mark, out var removed))
            return Task.CompletedTask;
        _markBytes -= Bytes(removed);
        return CommitAsync();
    }

    public async Task WakeAsync(long membershipVersion)
    {
        var now = Clock.Background.Now;
        if (membershipVersion > _woken.Version || now - _woken.At > Waker.Interval * 0.8)
        {
            _woken = (Math.Max(membershipVersion, _woken.Version), now);

            // Nothing else may ever write here, and a stale activation would not know of the marks that its rival stored.
            await ConfirmAsync();
            foreach (var mark in _marks.Values)
                Calls.Grains.Get<IWakeable>(CatalogueShards.ListedType(Name), mark.Name).WakeAsync(mark.Id).Ignore();
        }
    }

    protected override object Load(CatalogueRecord? record)
    {
        Fill(record);
        return this;
    }

    private void Fill(CatalogueRecord? record)
    {
        _names = new(Store, "catalogue-page", Name, 64, record?.Names);
        (_firstPage, _deleted, _tidy) = (record?.FirstPage ?? 0, record?.Deleted ?? 0, new(TidyAsync));
        foreach (var mark in record?.Marks ?? [])
            _marks.Add(mark.Id, mark);
        _markBytes = _marks.Values.Sum(Bytes);
    }

    protected override CatalogueRecord Snapshot() => new(_names.Snapshot(), [.. _marks.Values], _firstPage, _deleted);

    protected override void OnStored(CatalogueRecord? record) => InBackground(_names.StoredAsync(record!.Names));

    private static int Bytes(Mark mark) => 24 + mark.Name.StoredBytes();

    /// <summary>Gives up the oldest page. Its names that are in use, or so new that their things may be about to be made, are listed again.</summary>
    private async Task TidyAsync()
    {
        var (page, size) = (_firstPage, _names.PageSize);
        if ((page + 2) * size > _names.StoredCount)
            return;
        var entries = await _names.ReadRangeAsync(page * size, (page + 1) * size);
        var inUse = await Task.WhenAll(
            entries.Select(async entry =>
                Clock.UtcNow - entry.Added < TimeSpan.FromMinutes(10)
                || await Calls.CallAsync(
                    Calls.Grains.Get<IListed>(CatalogueShards.ListedType(Name), entry.Name).ExistsAsync,
                    CancellationToken.None
                )
            )
        );
        foreach (var entry in entries.Where((_, i) => inUse[i]))
            _names.Append(entry);
        (_firstPage, _deleted) = (page + 1, Math.Max(0, _deleted - Math.Max(1, inUse.Count(used => !used))));
        await CommitAsync();
        await _names.DeletePagesAsync(Math.Max(0, page - 1), page + 1, _ => true, _ => Task.CompletedTask);
    }
}
