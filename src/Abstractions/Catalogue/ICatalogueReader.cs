namespace Sluice.Catalogue;

/// <summary>
/// One shard of the list of one kind of thing. Grain storage cannot list, so this is how accounts, jobs and limits are
/// found.
/// </summary>
[Alias("sluice.ICatalogueReader")]
internal interface ICatalogueReader : IGrain
{
    /// <summary>Reads a page of names, newest first.</summary>
    /// <param name="before">The place of the last name that the caller has.</param>
    [Alias("List")]
    Task<ListedName[]> ListAsync(long before);

    /// <summary>The names that have unfinished work.</summary>
    [Alias("ListBusy")]
    Task<string[]> ListBusyAsync();
}

[GenerateSerializer, Immutable, Alias("sluice.listed-name")]
internal sealed record ListedName(long Place, string Name, DateTimeOffset Added);

/// <summary>A shard's key is the grain type of what it lists, and its number.</summary>
internal static class CatalogueShards
{
    public const string GrainType = "sluice.catalogue";
    public const int Count = 8;

    public static T Catalogue<T>(this IGrainFactory grains, string type, int shard)
        where T : IAddressable => grains.Get<T>(GrainType, $"{type}-{shard}");

    public static IEnumerable<T> Catalogues<T>(this IGrainFactory grains, string type)
        where T : IAddressable => Enumerable.Range(0, Count).Select(shard => grains.Catalogue<T>(type, shard));

    public static string ListedType(string shardKey) => shardKey[..shardKey.LastIndexOf('-')];
}
