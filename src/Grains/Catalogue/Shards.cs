using Sluice.Cluster;
using Sluice.Storage;

namespace Sluice.Catalogue;

internal static class Shards
{
    /// <summary>The shard that has this thing's name, and its marks.</summary>
    public static ICatalogueGrain ShardOf(this ClusterCalls calls, string type, string name) =>
        calls.Grains.Catalogue<ICatalogueGrain>(type, (int)(name.StableHash() % CatalogueShards.Count));

    /// <summary>Names a thing that is about to be made.</summary>
    public static Task AddToCatalogueAsync(this ClusterCalls calls, string type, string name) =>
        calls.CallAsync(() => calls.ShardOf(type, name).AddAsync(name), CancellationToken.None);
}
