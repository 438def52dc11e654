namespace Sluice.Catalogue;

/// <summary>What grains tell a shard of the catalogue. It also knows which of its things have work to do.</summary>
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

    /// <summary>Notes that an activation is about to store unfinished work, or is to be woken at a time.</summary>
    [Alias("Mark")]
    Task MarkAsync(Mark mark);

    /// <param name="id">The mark's id.</param>
    /// <param name="mark">All of it, which says what branch may have it. 0.1.0 sends only the id.</param>
    [Alias("Unmark")]
    Task UnmarkAsync(Guid id, Mark? mark);

    /// <summary>
    /// Calls everything whose mark is due, unless that was done a moment ago under the same membership.
    /// </summary>
    [Alias("Wake")]
    Task WakeAsync(long membershipVersion);

    /// <summary>The same, for a branch.</summary>
    /// <returns>Whether it has been empty for so long that its parent can forget it.</returns>
    [Alias("WakeBranch")]
    Task<bool> WakeBranchAsync(long membershipVersion);
}

/// <summary>A grain whose work must go on without anyone asking.</summary>
[Alias("sluice.IWakeable")]
internal interface IWakeable : IGrain
{
    /// <summary>Takes over whatever the activation that set this mark left unfinished.</summary>
    /// <param name="mark">The mark's id.</param>
    /// <param name="due">Its time, if it has one.</param>
    [Alias("Wake")]
    Task WakeAsync(Guid mark, DateTimeOffset? due);
}

/// <summary>A listed grain whose thing can be deleted.</summary>
[Alias("sluice.IListed")]
internal interface IListed : IGrain
{
    [Alias("Exists")]
    Task<bool> ExistsAsync();
}
