namespace Sluice.Locks;

/// <summary>A named holder that a wait depends on.</summary>
[GenerateSerializer, Immutable, Alias("sluice.lock-blocker")]
internal sealed record Blocker(Guid Id, string Owner, int Weight);

/// <summary>A named owner's wait, and what is in its way.</summary>
/// <param name="Key">The key that is waited for.</param>
/// <param name="Id">The waiting request.</param>
/// <param name="Ticket">When it began.</param>
/// <param name="Owner">Whose it is.</param>
/// <param name="Spare">How much weight may stay held and still let it in: zero, except in a semaphore.</param>
/// <param name="Blockers">
/// The holders in its way. Those with no owner are left out: they are taken to release in the end.
/// </param>
[GenerateSerializer, Immutable, Alias("sluice.lock-blocked-wait")]
internal sealed record BlockedWait(string Key, Guid Id, long Ticket, string Owner, int Spare, Blocker[] Blockers);

/// <summary>Decides whether waits among named owners can never end.</summary>
internal static class WaitGraph
{
    /// <summary>
    /// Keeps what two looks at the graph both show. Ids are never used twice, so all of that was true at one moment
    /// between them.
    /// </summary>
    public static List<BlockedWait> Lasting(IEnumerable<BlockedWait> first, IEnumerable<BlockedWait> second) =>
        [.. first.Join(second, wait => wait.Id, wait => wait.Id, InBoth)];

    /// <summary>
    /// Gives a cycle in which the wait with this id is the youngest, beginning with it. So each cycle has one victim.
    /// </summary>
    public static List<BlockedWait>? FindCycle(IEnumerable<BlockedWait> waits, Guid id)
    {
        var stuck = FindStuck(waits);
        if (stuck.Find(wait => wait.Id == id) is not { } victim)
            return null;

        var olderWaits = stuck.Where(wait => IsOlder(wait, victim)).ToLookup(wait => wait.Owner);
        HashSet<string> seen = [];
        return FindPathToVictim(victim);

        List<BlockedWait>? FindPathToVictim(BlockedWait wait)
        {
            if (wait.Blockers.Any(blocker => blocker.Owner == victim.Owner))
                return [wait];

            foreach (var blocker in wait.Blockers)
            {
                if (!seen.Add(blocker.Owner))
                    continue;

                foreach (var next in olderWaits[blocker.Owner])
                {
                    if (FindPathToVictim(next) is { } rest)
                        return [wait, .. rest];
                }
            }

            return null;
        }
    }

    public static string Describe(List<BlockedWait> cycle)
    {
        var steps = string.Join("; ", cycle.Select(DescribeStep));
        return $"Deadlock: {steps}. The wait of '{cycle[0].Owner}' was ended.";

        string DescribeStep(BlockedWait wait, int index)
        {
            var next = cycle[(index + 1) % cycle.Count];
            return $"'{wait.Owner}' waits for '{wait.Key}', which '{next.Owner}' holds";
        }
    }

    private static BlockedWait InBoth(BlockedWait first, BlockedWait second) =>
        first with
        {
            Spare = Math.Max(first.Spare, second.Spare),
            Blockers = [.. first.Blockers.Intersect(second.Blockers)],
        };

    /// <summary>The waits that cannot end by themselves.</summary>
    private static List<BlockedWait> FindStuck(IEnumerable<BlockedWait> waits)
    {
        // An owner with no stuck wait releases what it holds, which may free further waits.
        var stuck = waits.ToList();
        while (true)
        {
            var stuckOwners = stuck.Select(wait => wait.Owner).ToHashSet();
            var freed = stuck.RemoveAll(wait => WeightHeldBy(stuckOwners, wait) <= wait.Spare);
            if (freed == 0)
                return stuck;
        }
    }

    private static long WeightHeldBy(HashSet<string> owners, BlockedWait wait) =>
        wait.Blockers.Where(blocker => owners.Contains(blocker.Owner)).Sum(blocker => (long)blocker.Weight);

    private static bool IsOlder(BlockedWait wait, BlockedWait other) =>
        wait.Ticket != other.Ticket ? wait.Ticket < other.Ticket : wait.Id.CompareTo(other.Id) < 0;
}
