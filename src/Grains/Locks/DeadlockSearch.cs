using Sluice.Storage;

namespace Sluice.Locks;

/// <summary>Looks for a cycle through one wait of a named owner, and ends that wait if it is the victim.</summary>
internal sealed class DeadlockSearch(DurableGrain grain, LockMachine machine, Guid id, string owner)
{
    /// <summary>Keeps a huge graph from swamping the cluster.</summary>
    private const int MostOwners = 1000;

    private static readonly TimeSpan FirstPause = TimeSpan.FromMilliseconds(250);
    private static readonly TimeSpan LaterPause = TimeSpan.FromMilliseconds(750);

    /// <summary>Searches again and again, for as long as one round of the wait lasts.</summary>
    public async Task RunDuringAsync(Task round)
    {
        var pause = FirstPause;
        while (true)
        {
            var finished = await Task.WhenAny(round, grain.Clock.Background.Delay(pause));
            if (finished == round)
                return;

            await SearchAsync();
            pause = LaterPause;
        }
    }

    private async Task SearchAsync()
    {
        await Owner(owner).NoteWaitAsync(grain.Name, id);
        if (machine.View.FindBlockers(id, grain.Clock.Now) is not { Blockers.Length: > 0 })
            return;

        var firstLook = await GatherWaitsAsync();
        if (WaitGraph.FindCycle(firstLook, id) is null)
            return;

        var secondLook = await GatherWaitsAsync();
        var cycle = WaitGraph.FindCycle(WaitGraph.Lasting(firstLook, secondLook), id);
        if (cycle is not null && machine.IsWaiting(id))
            machine.Release(id, grain.Clock.Now, new SluiceDeadlockException(WaitGraph.Describe(cycle)));
    }

    /// <summary>Gathers the waits that can be reached from this owner.</summary>
    private async Task<List<BlockedWait>> GatherWaitsAsync()
    {
        List<BlockedWait> waits = [];
        HashSet<string> seen = [owner];
        List<string> toAsk = [owner];
        while (toAsk.Count > 0 && seen.Count <= MostOwners)
        {
            var answers = await Task.WhenAll(toAsk.Select(name => Owner(name).GetWaitsAsync()));
            var found = answers.SelectMany(answer => answer).ToList();
            waits.AddRange(found);

            var blockingOwners = found.SelectMany(wait => wait.Blockers).Select(blocker => blocker.Owner);
            toAsk = [.. blockingOwners.Where(seen.Add)];
        }

        return waits;
    }

    private IOwnerGrain Owner(string name) => OwnerGrain.Of(grain.Calls.Grains, name);
}
