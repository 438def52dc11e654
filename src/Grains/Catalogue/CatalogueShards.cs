using Sluice.Storage;

namespace Sluice.Catalogue;

/// <summary>Which shard lists a name. A shard's key is the grain type of what it lists, and its number.</summary>
internal static class CatalogueShards
{
    public const string GrainType = "sluice.catalogue";
    private const int Count = 8;

    public static ICatalogueGrain CatalogueOf(this IGrainFactory grains, string type, string name) => grains.Shard(type, (int)(name.StableHash() % Count));

    public static IEnumerable<ICatalogueGrain> Catalogues(this IGrainFactory grains, string type) => Enumerable.Range(0, Count).Select(shard => grains.Shard(type, shard));

    public static string ListedType(string shardKey) => shardKey[..shardKey.LastIndexOf('-')];

    private static ICatalogueGrain Shard(this IGrainFactory grains, string type, int shard) => grains.Get<ICatalogueGrain>(GrainType, $"{type}-{shard}");
}
