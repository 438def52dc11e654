using Sluice.Storage;

namespace Sluice.Catalogue;

/// <summary>
/// What grains tell a shard of the catalogue. It also knows which of its things have unfinished work.
/// </summary>
[Alias("sluice.ICatalogueGrain")]
internal interface ICatalogueGrain : IGrainWithStringKey
{
    /// <summary>
    /// Names a thing that is about to be made. A name may be listed twice, or for a thing that a crash kept from being
    /// made.
    /// </summary>
    [Alias("Add")]
    Task AddAsync(string name);

    /// <summary>Says that a listed thing was deleted, so that the list is worth tidying.</summary>
    [Alias("NoteDeleted")]
    Task NoteDeletedAsync();

    /// <summary>Notes that an activation is about to store unfinished work.</summary>
    [Alias("Mark")]
    Task MarkAsync(Mark mark);

    [Alias("Unmark")]
    Task UnmarkAsync(Guid mark);

    /// <summary>
    /// Calls everything that has a mark, unless that was done a moment ago under the same membership.
    /// </summary>
    [Alias("Wake")]
    Task WakeAsync(long membershipVersion);
}

/// <summary>A grain whose work must go on without anyone asking.</summary>
[Alias("sluice.IWakeable")]
internal interface IWakeable : IGrain
{
    /// <summary>Takes over whatever the activation that set this mark left unfinished.</summary>
    [Alias("Wake")]
    Task WakeAsync(Guid mark);
}

/// <summary>A listed grain whose thing can be deleted.</summary>
[Alias("sluice.IListed")]
internal interface IListed : IGrain
{
    [Alias("Exists")]
    Task<bool> ExistsAsync();
}

/// <summary>Each activation sets a mark of its own, so that a stale one cannot remove its successor's.</summary>
[GenerateSerializer, Immutable, Alias("sluice.mark")]
internal sealed record Mark(Guid Id, string Name);

[GenerateSerializer, Immutable, Alias("sluice.catalogue-entry")]
internal sealed record CatalogueEntry(string Name, DateTimeOffset Added) : ILogEntry
{
    public int Bytes => 32 + Name.StoredBytes();
}

/// <param name="Names">The head of the list.</param>
/// <param name="Marks">The unfinished work.</param>
/// <param name="FirstPage">The pages before this one are given up.</param>
/// <param name="Deleted">About how many of the names have nothing behind them.</param>
[GenerateSerializer, Immutable, Alias("sluice.catalogue-record")]
internal sealed record CatalogueRecord(LogHead<CatalogueEntry> Names, Mark[] Marks, long FirstPage, long Deleted);
