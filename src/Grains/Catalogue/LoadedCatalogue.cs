using Sluice.Storage;

namespace Sluice.Catalogue;

/// <summary>What one activation of a shard or a branch keeps in memory.</summary>
internal sealed class LoadedCatalogue
{
    public LoadedCatalogue(DurableGrain grain, CatalogueRecord? record)
    {
        Path = new CataloguePath(grain.Name);
        Names = new NameList(grain, record);
        Marks = new Marks(record?.Marks ?? []);
        Branches = new Branches(grain, Path, record?.Branches ?? []);
        Wakings = new Wakings(grain, Path, Marks);
        LastMarkedAt = grain.Clock.Background.Now;
    }

    public CataloguePath Path { get; }

    public NameList Names { get; }

    public Marks Marks { get; }

    public Branches Branches { get; }

    public Wakings Wakings { get; }

    public TimeSpan LastMarkedAt { get; set; }
}
