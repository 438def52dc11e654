using System.Runtime.CompilerServices;
using Sluice.Cluster;

namespace Sluice.Catalogue;

/// <summary>Reads the catalogue.</summary>
internal static class Listing
{
    /// <summary>Gives what <paramref name="read"/> finds for each name of one kind, newest first. A listed name may have nothing behind it.</summary>
    public static async IAsyncEnumerable<T> ListAsync<T>(
        this ClusterCalls calls,
        string type,
        Func<string, Task<T?>> read,
        [EnumeratorCancellation] CancellationToken cancellationToken
    )
        where T : class
    {
        await foreach (var names in calls.NamesAsync(type, cancellationToken).Chunk(32))
        {
            foreach (var found in (await Task.WhenAll(names.Select(read))).OfType<T>())
                yield return found;
        }
    }

    /// <summary>The names of one kind that have unfinished work.</summary>
    public static async Task<IEnumerable<string>> BusyNamesAsync(
        this ClusterCalls calls,
        string type,
        CancellationToken cancellationToken
    ) =>
        (
            await Task.WhenAll(
                calls
                    .Grains.Catalogues<ICatalogueReader>(type)
                    .Select(shard => calls.CallAsync(shard.ListBusyAsync, cancellationToken))
            )
        )
            .SelectMany(names => names)
            .Distinct()
            .Order(StringComparer.Ordinal);

    public static async IAsyncEnumerable<string> NamesAsync(
        this ClusterCalls calls,
        string type,
        [EnumeratorCancellation] CancellationToken cancellationToken
    )
    {
        PriorityQueue<(ICatalogueReader Shard, Queue<ListedName> Page), long> shards = new();
        foreach (var shard in calls.Grains.Catalogues<ICatalogueReader>(type))
            Offer(shard, await ReadAsync(shard, long.MaxValue));

        HashSet<string> seen = [];
        while (shards.TryDequeue(out var next, out _))
        {
            var entry = next.Page.Dequeue();
            if (seen.Add(entry.Name))
                yield return entry.Name;
            Offer(
                next.Shard,
                next.Page.Count > 0 || entry.Place == 0 ? next.Page : await ReadAsync(next.Shard, entry.Place)
            );
        }

        async Task<Queue<ListedName>> ReadAsync(ICatalogueReader shard, long before) =>
            new(await calls.CallAsync(() => shard.ListAsync(before), cancellationToken));

        void Offer(ICatalogueReader shard, Queue<ListedName> page)
        {
            if (page.TryPeek(out var newest))
                shards.Enqueue((shard, page), -newest.Added.UtcTicks);
        }
    }
}
