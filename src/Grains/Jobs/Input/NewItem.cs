using Sluice.Storage;

namespace Sluice.Jobs;

/// <summary>An item on its way into a job, with the entry that will stand for it in the log.</summary>
/// <param name="Item">What the producer sent.</param>
/// <param name="Context">The producer's trace and request context.</param>
/// <param name="Entry">The entry.</param>
internal readonly record struct NewItem(JobItem Item, string? Context, StoredItem Entry)
{
    public bool HasLongText => Entry.Json.IsLong || Entry.Key is { IsLong: true } || Entry.Context is { IsLong: true };

    /// <summary>An item whose position names its long texts.</summary>
    public static NewItem At(long index, JobItem item) => Describe(index, item, id: null, context: null);

    /// <summary>An item whose id names its long texts, so that a repeat writes the same ones.</summary>
    /// <param name="item">If it has no id, its texts get a name of their own.</param>
    /// <param name="context">The producer's trace and request context.</param>
    /// <param name="expired">How many items have expired. More have than when this id was last taken.</param>
    public static NewItem ById(JobItem item, string? context, long expired)
    {
        if (item.Id is null)
            return Describe(Ids.New(), item, id: null, context);

        var id = ItemLog.HashOf(item.Id);
        return expired == 0
            ? Describe(id, item, id, context)
            : Describe(FormattableString.Invariant($"{id}.{expired}"), item, id, context);
    }

    public Task WriteLongTextsAsync(Payloads payloads) =>
        Task.WhenAll(
            payloads.WriteAsync(Entry.Json, Item.Json),
            payloads.WriteAsync(Entry.Key, Item.Key),
            payloads.WriteAsync(Entry.Context, Context)
        );

    private static NewItem Describe<TOwner>(TOwner owner, JobItem item, Guid? id, string? context)
    {
        var entry = new StoredItem(
            Lane: item.Key is null ? Work.NoLane : (long)item.Key.StableHash() | 1,
            Json: Payloads.Describe(owner, item.Json, Payloads.ShortValue),
            Key: Payloads.Describe(owner, item.Key, Payloads.ShortNote),
            Id: id,
            Context: Payloads.Describe(owner, context, Payloads.ShortNote)
        );
        return new NewItem(item, context, entry);
    }
}
