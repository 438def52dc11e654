using Orleans.Concurrency;
using Sluice.Storage;

namespace Sluice.Catalogue;

/// <summary>One shard of the catalogue: the names of its things, and the marks of those with unfinished work.</summary>
[Reentrant, GrainType(CatalogueShards.GrainType)]
internal sealed class CatalogueGrain(GrainServices services)
    : DurableGrain<CatalogueRecord, CatalogueGrain.Parts>(services, "catalogue"),
        ICatalogueGrain,
        ICatalogueReader
{
    /// <summary>Every silo asks once in each interval, and one waking serves them all.</summary>
    private static readonly TimeSpan BetweenWakings = Waker.Interval * 0.8;

    private long _wokenInVersion = long.MinValue;
    private TimeSpan _wokenAt;

    public Task AddAsync(string name) => State.Names.AddAsync(name);

    public Task<ListedName[]> ListAsync(long before) => State.Names.ReadAsync(before);

    public Task NoteDeletedAsync() => State.Names.NoteDeletedAsync();

    public Task<string[]> ListBusyAsync() => Task.FromResult(State.Marks.All.Select(mark => mark.Name).ToArray());

    public Task MarkAsync(Mark mark)
    {
        State.Marks.Add(mark);
        return CommitAsync();
    }

    public Task UnmarkAsync(Guid mark) => State.Marks.Remove(mark) ? CommitAsync() : Task.CompletedTask;

    public async Task WakeAsync(long membershipVersion)
    {
        var now = Clock.Background.Now;
        if (membershipVersion <= _wokenInVersion && now - _wokenAt <= BetweenWakings)
            return;
        _wokenInVersion = Math.Max(membershipVersion, _wokenInVersion);
        _wokenAt = now;

        // Nothing else may ever write here, and a stale activation would not know of the marks that its rival stored.
        await ConfirmAsync();
        var type = CatalogueShards.ListedType(Name);
        foreach (var mark in State.Marks.All)
            Calls.Grains.Get<IWakeable>(type, mark.Name).WakeAsync(mark.Id).Ignore();
    }

    protected override Parts Load(CatalogueRecord? record) =>
        new(new NameList(this, record), new Marks(record?.Marks ?? []));

    protected override CatalogueRecord Snapshot() => State.Names.Snapshot([.. State.Marks.All]);

    protected override void OnStored(CatalogueRecord? record)
    {
        if (record is not null)
            State.Names.Stored(record);
    }

    internal sealed record Parts(NameList Names, Marks Marks);
}
