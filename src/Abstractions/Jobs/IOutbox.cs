namespace Sluice.Jobs;

/// <summary>
/// The rows that callers' transactions have committed for one cluster's jobs. A call that fails throws
/// <see cref="SluiceUnavailableException"/>, and may have had its effect.
/// </summary>
internal interface IOutbox
{
    /// <summary>Gives the ids of the jobs that have rows, in their order.</summary>
    /// <param name="withKept">Whether kept rows count that a job might yet take.</param>
    /// <param name="after">Only the ids after this one.</param>
    /// <param name="most">How many.</param>
    Task<List<string>> FindJobsAsync(bool withKept, string after, int most);

    /// <summary>Gives a job's first rows, but for the unfit. Large ones come a few at a time.</summary>
    Task<List<OutboxRow>> ReadAsync(string job, int most);

    Task DeleteAsync(Guid[] rows);

    /// <summary>Notes why a job takes none of its rows. Gives for how many that is news.</summary>
    Task<int> KeepAsync(string job, string problem);

    /// <summary>Notes what is wrong with a row, which is then read no more. Gives whether that is news.</summary>
    Task<bool> KeepUnfitAsync(Guid row, string problem);

    Task<KeptItem[]> ListKeptAsync(string? job, int skip, int count);

    /// <summary>Deletes some of a job's kept rows, or that one. Gives how many.</summary>
    Task<int> DiscardAsync(string job, Guid? row);
}

/// <param name="Id">No other row ever has it.</param>
/// <param name="Item">Its JSON is empty if it is too large.</param>
/// <param name="Bytes">The size of the JSON.</param>
/// <param name="Trace">The enqueuer's traceparent.</param>
internal sealed record OutboxRow(Guid Id, JobItem Item, int Bytes, string? Trace = null);
