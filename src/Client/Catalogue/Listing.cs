using System.Runtime.CompilerServices;
using Sluice.Cluster;

namespace Sluice.Catalogue;

/// <summary>Reads the catalogue.</summary>
internal static class Listing
{
    private const int ReadsAtOnce = 32;

    /// <summary>
    /// Gives what <paramref name="read"/> finds for each name of one kind, newest first. A listed name may have nothing
    /// behind it.
    /// </summary>
    public static async IAsyncEnumerable<T> ListAsync<T>(
        this ClusterCalls calls,
        string type,
        Func<string, Task<T?>> read,
        [EnumeratorCancellation] CancellationToken cancellationToken
    )
        where T : class
    {
        await foreach (var names in calls.NamesAsync(type, cancellationToken).Chunk(ReadsAtOnce))
        {
            var found = await Task.WhenAll(names.Select(read));
            foreach (var thing in found.OfType<T>())
                yield return thing;
        }
    }

    /// <summary>The names of one kind that have unfinished work.</summary>
    public static async Task<IEnumerable<string>> BusyNamesAsync(
        this ClusterCalls calls,
        string type,
        CancellationToken cancellationToken
    )
    {
        var shards = calls.Grains.Catalogues<ICatalogueReader>(type);
        var reads = shards.Select(shard => calls.CallAsync(shard.ListBusyAsync, cancellationToken));
        var namesByShard = await Task.WhenAll(reads);
        return namesByShard.SelectMany(names => names).Distinct().Order(StringComparer.Ordinal);
    }

    /// <summary>The names of one kind, newest first. Each shard is in that order, so their pages are merged.</summary>
    public static async IAsyncEnumerable<string> NamesAsync(
        this ClusterCalls calls,
        string type,
        [EnumeratorCancellation] CancellationToken cancellationToken
    )
    {
        PriorityQueue<(ICatalogueReader Shard, Queue<ListedName> Page), long> shards = new();
        foreach (var shard in calls.Grains.Catalogues<ICatalogueReader>(type))
            Offer(shard, await ReadAsync(shard, before: long.MaxValue));

        HashSet<string> seen = [];
        while (shards.TryDequeue(out var next, out _))
        {
            var entry = next.Page.Dequeue();
            if (seen.Add(entry.Name))
                yield return entry.Name;

            var page = next.Page;
            var shardHasOlder = entry.Place != 0;
            if (page.Count == 0 && shardHasOlder)
                page = await ReadAsync(next.Shard, before: entry.Place);
            Offer(next.Shard, page);
        }

        async Task<Queue<ListedName>> ReadAsync(ICatalogueReader shard, long before)
        {
            var names = await calls.CallAsync(() => shard.ListAsync(before), cancellationToken);
            return new Queue<ListedName>(names);
        }

        void Offer(ICatalogueReader shard, Queue<ListedName> page)
        {
            if (page.TryPeek(out var newest))
                shards.Enqueue((shard, page), -newest.Added.UtcTicks);
        }
    }
}
