using Sluice.Storage;

namespace Sluice.Catalogue;

/// <summary>
/// The branches below one record of the catalogue, which take the marks that it has no room for. So no mark is ever
/// refused. A branch is in its parent's record for as long as it may have a mark.
/// </summary>
internal sealed class Branches(DurableGrain grain, CataloguePath path, string[] stored)
{
    private readonly Dictionary<string, Branch> _branches = stored.ToDictionary(
        name => name,
        _ => new Branch(Task.CompletedTask)
    );

    public int Count => _branches.Count;

    public string[]? Snapshot() => Count == 0 ? null : [.. _branches.Keys];

    public async Task MarkAsync(Mark mark)
    {
        var name = path.BranchFor(mark);
        if (!_branches.TryGetValue(name, out var branch))
        {
            branch = new Branch(grain.CommitAsync());
            _branches.Add(name, branch);
        }

        branch.MarksBegun++;
        try
        {
            await branch.Listed;
            await Reach<ICatalogueGrain>(name).MarkAsync(mark);
        }
        finally
        {
            branch.MarksEnded++;
        }

        // A rival activation may have found the branch empty. This write stops it from storing that, or else fails.
        await grain.CommitAsync();
    }

    public Task UnmarkAsync(Mark mark)
    {
        var name = path.BranchFor(mark);
        return _branches.ContainsKey(name)
            ? Reach<ICatalogueGrain>(name).UnmarkAsync(mark.Id, mark)
            : Task.CompletedTask;
    }

    public void Wake(long membershipVersion)
    {
        var now = grain.Clock.UtcNow;
        foreach (var name in _branches.Keys.Where(name => CataloguePath.HasBegun(name, now)).ToList())
            WakeAsync(name, membershipVersion).Ignore();
    }

    /// <summary>Adds the names of what has work under way, until there are enough.</summary>
    public async Task AddBusyAsync(List<string> names, int enough)
    {
        foreach (var name in _branches.Keys.Where(name => !CataloguePath.IsForADay(name)).ToList())
        {
            if (names.Count >= enough)
                return;
            names.AddRange(await Reach<ICatalogueReader>(name).ListBusyAsync());
        }
    }

    private T Reach<T>(string name)
        where T : IAddressable => grain.Calls.Grains.Get<T>(CatalogueShards.GrainType, path.KeyOf(name));

    private async Task WakeAsync(string name, long membershipVersion)
    {
        var branch = _branches[name];
        var endedBefore = branch.MarksEnded;
        var isEmpty = await Reach<ICatalogueGrain>(name).WakeBranchAsync(membershipVersion);

        // The answer says nothing of a mark that was on its way meanwhile.
        var isUntouched = branch.MarksBegun == endedBefore && _branches.GetValueOrDefault(name) == branch;
        if (isEmpty && isUntouched)
        {
            _branches.Remove(name);
            await grain.CommitAsync();
        }
    }

    private sealed class Branch(Task listed)
    {
        /// <summary>The write that first names it. A mark that got there sooner might never be found.</summary>
        public Task Listed => listed;

        public long MarksBegun { get; set; }

        public long MarksEnded { get; set; }
    }
}
