using Sluice.Storage;

namespace Sluice.Catalogue;

/// <param name="Names">The head of the list.</param>
/// <param name="Marks">The unfinished work.</param>
/// <param name="FirstPage">The pages before this one are given up.</param>
/// <param name="Deleted">About how many of the names have nothing behind them.</param>
/// <param name="Branches">The branches that may have marks. From format 2 on.</param>
[GenerateSerializer, Immutable, Alias("sluice.catalogue-record")]
internal sealed record CatalogueRecord(
    LogHead<CatalogueEntry> Names,
    Mark[] Marks,
    long FirstPage,
    long Deleted,
    string[]? Branches = null
);

/// <summary>Each activation sets marks of its own, so that a stale one cannot remove its successor's.</summary>
/// <param name="Id">New for each mark.</param>
/// <param name="Name">Whom to wake.</param>
/// <param name="Due">When; null for now, and again and again until the mark is gone. From format 2 on.</param>
[GenerateSerializer, Immutable, Alias("sluice.mark")]
internal sealed record Mark(Guid Id, string Name, DateTimeOffset? Due = null)
{
    public int Bytes => (Due is null ? 24 : 44) + Name.StoredBytes();
}

[GenerateSerializer, Immutable, Alias("sluice.catalogue-entry")]
internal sealed record CatalogueEntry(string Name, DateTimeOffset Added) : ILogEntry
{
    public int Bytes => 32 + Name.StoredBytes();
}
