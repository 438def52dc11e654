using Orleans.Concurrency;
using Sluice.Storage;

namespace Sluice.Catalogue;

/// <summary>
/// One shard of the catalogue: the names of its things, and the marks of those with work to do. Or else a branch below
/// a shard, which has only marks.
/// </summary>
[Reentrant, GrainType(CatalogueShards.GrainType)]
internal sealed class CatalogueGrain(GrainServices services)
    : DurableGrain<CatalogueRecord, LoadedCatalogue>(services, "catalogue"),
        ICatalogueGrain,
        ICatalogueReader
{
    /// <summary>Before the level has risen there are no branches, and this is all the room that a record has.</summary>
    private const int MostMarkBytesOfFirstFormat = 384 * 1024;

    private const int MostBusyNames = 1000;

    /// <summary>Longer than a late copy of a call can take, so that none puts a mark into a forgotten branch.</summary>
    private static readonly TimeSpan EmptyBranchLife = TimeSpan.FromMinutes(1);

    private Marks Marks => State.Marks;

    private bool IsEmptyBranch => !State.Path.IsShard && Marks.All.Count == 0 && State.Branches.Count == 0;

    public Task AddAsync(string name) => State.Names.AddAsync(name);

    public Task<ListedName[]> ListAsync(long before) => State.Names.ReadAsync(before);

    public Task NoteDeletedAsync() => State.Names.NoteDeletedAsync();

    public async Task<string[]> ListBusyAsync()
    {
        List<string> names = [.. Marks.All.Where(mark => mark.Due is null).Select(mark => mark.Name)];
        await State.Branches.AddBusyAsync(names, MostBusyNames);
        return [.. names];
    }

    public Task MarkAsync(Mark mark)
    {
        State.LastMarkedAt = Clock.Background.Now;

        // Only a silo that knows the level to have risen sends a time, or makes a branch.
        if (mark.Due is not null || !State.Path.IsShard)
            Services.Level.Raise();
        if (!Marks.Contains(mark.Id) && !HasRoomFor(mark))
            return PassOnAsync(mark);

        Marks.Add(mark);
        return CommitAsync();
    }

    public Task UnmarkAsync(Guid id, Mark? mark)
    {
        if (Marks.Remove(id))
            return CommitAsync();
        return mark is null ? Task.CompletedTask : State.Branches.UnmarkAsync(mark);
    }

    public async Task WakeAsync(long membershipVersion)
    {
        if (await State.Wakings.TryWakeAsync(membershipVersion))
            State.Branches.Wake(membershipVersion);
    }

    public async Task<bool> WakeBranchAsync(long membershipVersion)
    {
        await WakeAsync(membershipVersion);
        if (!IsEmptyBranch || Clock.Background.Now < State.LastMarkedAt + EmptyBranchLife)
            return false;

        await ConfirmAsync();
        return true;
    }

    protected override LoadedCatalogue Load(CatalogueRecord? record) => new(this, record);

    protected override CatalogueRecord? Snapshot()
    {
        if (IsEmptyBranch)
            return null;
        return State.Names.Snapshot([.. Marks.All]) with { Branches = State.Branches.Snapshot() };
    }

    protected override void OnStored(CatalogueRecord? record)
    {
        if (record is not null)
            State.Names.Stored(record);
    }

    private bool HasRoomFor(Mark mark)
    {
        if (!Services.Level.IsNewest)
            return Marks.Bytes < MostMarkBytesOfFirstFormat;
        if (State.Path.PassesOn(mark))
            return false;
        return Marks.Bytes < Services.Bounds.MarkBytes || !State.Path.CanBranch;
    }

    private Task PassOnAsync(Mark mark)
    {
        if (Services.Level.IsNewest)
            return State.Branches.MarkAsync(mark);

        throw new SluiceUnavailableException(
            "Too many accounts or jobs have unfinished work at once for a cluster that still has a silo of 0.1.0. "
                + "Try again shortly, or upgrade that silo."
        );
    }
}
