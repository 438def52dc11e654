using Orleans.Concurrency;
using Sluice.Storage;

namespace Sluice.Catalogue;

[Reentrant, GrainType(CatalogueShards.GrainType)]
internal sealed class CatalogueGrain(GrainServices services) : DurableGrain<CatalogueRecord>(services, "catalogue"), ICatalogueGrain, ICatalogueReader
{
    private const int MostMarkBytes = 384 * 1024;

    private readonly Dictionary<Guid, Mark> _marks = [];
    private PagedLog<CatalogueEntry> _names = null!;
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
        var first = Math.Max(0, end - 256);
        return [.. (await _names.ReadRangeAsync(first, end)).Select((entry, i) => new ListedName(first + i, entry.Name, entry.Added)).Reverse()];
    }

    public Task MarkAsync(Mark mark)
    {
        if (_markBytes >= MostMarkBytes)
            throw new SluiceUnavailableException("Too many accounts or jobs have unfinished work at once. Try again shortly.");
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

    public Task WakeAsync(long membershipVersion)
    {
        var now = Clock.Background.Now;
        if (membershipVersion > _woken.Version || now - _woken.At > Waker.Interval * 0.8)
        {
            _woken = (Math.Max(membershipVersion, _woken.Version), now);
            foreach (var mark in _marks.Values)
                Calls.Grains.Get<IWakeable>(CatalogueShards.ListedType(Name), mark.Name).WakeAsync(mark.Id).Ignore();
        }

        return Task.CompletedTask;
    }

    protected override void Load(CatalogueRecord? record)
    {
        _names = new(Store, "catalogue-page", Name, 64, record?.Names);
        foreach (var mark in record?.Marks ?? [])
            _marks.Add(mark.Id, mark);
        _markBytes = _marks.Values.Sum(Bytes);
    }

    protected override CatalogueRecord Snapshot() => new(_names.Snapshot(), [.. _marks.Values]);

    protected override void OnStored(CatalogueRecord? record) => InBackground(_names.StoredAsync(record!.Names));

    private static int Bytes(Mark mark) => 24 + mark.Name.StoredBytes();
}
