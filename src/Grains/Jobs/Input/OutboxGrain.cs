using Orleans.Concurrency;

namespace Sluice.Jobs;

/// <summary>Lists and discards kept rows. It has no state.</summary>
[Reentrant, GrainType(IOutboxGrain.Type)]
internal sealed class OutboxGrain(IOutbox? outbox = null) : Grain, IOutboxGrain
{
    public Task<KeptItem[]> ListKeptAsync(string? job, int skip, int count) =>
        outbox?.ListKeptAsync(job, skip, count) ?? throw NoOutbox();

    public Task<int> DiscardAsync(string job, Guid? row) => outbox?.DiscardAsync(job, row) ?? throw NoOutbox();

    private static SluiceConflictException NoOutbox() =>
        new("Only a cluster on PostgreSQL has items from transactions, and this one has another store.");
}
