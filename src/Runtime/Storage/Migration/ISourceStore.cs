namespace Sluice.Storage;

/// <param name="Key">Its state's name and its grain's id.</param>
/// <param name="Data">Its bytes, as they are stored.</param>
/// <param name="IsKeyGuessed">The store spells other keys in the same way as this one.</param>
internal sealed record ListedRecord(RowKey Key, byte[] Data, bool IsKeyGuessed = false);

internal sealed record ListedReminder(string Grain, string Name, DateTime StartAt, TimeSpan Period)
{
    public uint Hash => GrainId.Parse(Grain, provider: null).GetUniformHashCode();
}

internal sealed record ListedSilo(string Address, SiloStatus Status, DateTime AliveAt);

/// <summary>All that one cluster has in a store. Nothing here makes or changes anything in that store.</summary>
internal interface ISourceStore : IAsyncDisposable
{
    /// <summary>Says where it is, and holds no secret.</summary>
    string Description { get; }

    IAsyncEnumerable<ListedSilo> ListSilosAsync(CancellationToken cancellationToken);

    /// <summary>Gives each once, in any order, and holds only a page in memory.</summary>
    IAsyncEnumerable<ListedRecord> ListRecordsAsync(CancellationToken cancellationToken);

    IAsyncEnumerable<ListedReminder> ListRemindersAsync(CancellationToken cancellationToken);

    /// <summary>Counts the items that were enqueued in transactions, and are in no job yet.</summary>
    Task<long> CountOutboxAsync(CancellationToken cancellationToken) => Task.FromResult(0L);

    /// <returns>What went wrong, in words that hold no secret; null if it is not a failure of this store.</returns>
    SluiceException? Explain(Exception error);
}
