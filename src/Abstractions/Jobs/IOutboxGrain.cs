namespace Sluice.Jobs;

/// <summary>Shows the outbox to clients, which have no way to the store.</summary>
[Alias("sluice.IOutboxGrain")]
internal interface IOutboxGrain : IGrainWithStringKey
{
    const string Type = "sluice.outbox";

    [Alias("ListKept")]
    Task<KeptItem[]> ListKeptAsync(string? job, int skip, int count);

    /// <summary>Repeat it until it gives 0.</summary>
    [Alias("Discard")]
    Task<int> DiscardAsync(string job, Guid? row);
}
