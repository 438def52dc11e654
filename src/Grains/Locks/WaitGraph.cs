namespace Sluice.Locks;

/// <summary>A named holder that a wait depends on.</summary>
[GenerateSerializer, Immutable, Alias("sluice.lock-blocker")]
internal sealed record Blocker(Guid Id, string Owner, int Weight);

/// <param name="Key">The key that is waited for.</param>
/// <param name="Id">The waiting request.</param>
/// <param name="Ticket">When it began.</param>
/// <param name="Owner">Whose it is.</param>
/// <param name="Spare">How much weight may stay held and still let it in: zero, except in a semaphore.</param>
/// <param name="Blockers">The holders in its way. Those with no owner are left out: they are taken to release in the end.</param>
[GenerateSerializer, Immutable, Alias("sluice.lock-blocked-wait")]
internal sealed record BlockedWait(string Key, Guid Id, long Ticket, string Owner, int Spare, Blocker[] Blockers);

/// <summary>Decides whether waits among named owners can never end.</summary>
internal static class WaitGraph
{
    /// <summary>Keeps what two looks at the graph both show. Ids are never used twice, so all of that was true at one moment between them.</summary>
    public static List<BlockedWait> Lasting(IEnumerable<BlockedWait> first, IEnumerable<BlockedWait> second) =>
        [
            .. first.Join(
                second,
                wait => wait.Id,
                wait => wait.Id,
                (a, b) =>
                    a with
                    {
                        Spare = Math.Max(a.Spare, b.Spare),
                        Blockers = [.. a.Blockers.Intersect(b.Blockers)],
                    }
            ),
        ];

    /// <summary>Gives a cycle in which the wait with this id is the youngest, beginning with it. So each cycle has one victim.</summary>
    public static List<BlockedWait>? FindCycle(IEnumerable<BlockedWait> waits, Guid id)
    {
        // An owner with no stuck wait releases what it holds, which may free further waits.
        var stuck = waits.ToList();
        HashSet<string> owners;
        do owners = [.. stuck.Select(wait => wait.Owner)];
        while (
            stuck.RemoveAll(wait =>
                wait.Blockers.Where(blocker => owners.Contains(blocker.Owner)).Sum(blocker => (long)blocker.Weight)
                <= wait.Spare
            ) > 0
        );

        if (stuck.Find(wait => wait.Id == id) is not { } victim)
            return null;
        var older = stuck
            .Where(wait => (wait.Ticket, wait.Id).CompareTo((victim.Ticket, id)) < 0)
            .ToLookup(wait => wait.Owner);
        HashSet<string> seen = [];
        return Follow(victim);

        List<BlockedWait>? Follow(BlockedWait wait) =>
            wait.Blockers.Any(blocker => blocker.Owner == victim.Owner) ? [wait]
            : wait
                .Blockers.Where(blocker => seen.Add(blocker.Owner))
                .SelectMany(blocker => older[blocker.Owner])
                .Select(Follow)
                .FirstOrDefault(path => path is not null)
                is { } rest
                ? [wait, .. rest]
            : null;
    }

    public static string Describe(List<BlockedWait> cycle) =>
        $"Deadlock: {string.Join("; ", cycle.Select((wait, i) => $"'{wait.Owner}' waits for '{wait.Key}', which '{cycle[(i + 1) % cycle.Count].Owner}' holds"))}. "
        + $"The wait of '{cycle[0].Owner}' was ended.";
}
