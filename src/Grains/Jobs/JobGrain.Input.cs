using Sluice.Cluster;
using Sluice.Storage;

namespace Sluice.Jobs;

// Taking items in, by position or by id.
internal sealed partial class JobGrain
{
    private long Room => Machine.Definition.Ahead - (Items.Count - Machine.Done) ?? long.MaxValue;

    public async Task<AddReply> AddAsync(long first, JobItem[] items)
    {
        Require.Between(first, 0, long.MaxValue / 2, "The first index");
        Check(items, first);
        if (items.Any(item => item.Id is not null))
            throw new ArgumentException("Items with ids have no fixed position. Send them with AppendAsync.");

        var end = first + items.Length;
        if (end > Items.Count && !await WaitForRoomAsync())
            return await AnswerAsync(added: false);
        for (var next = first; next < end; )
        {
            if (next < Items.Count)
            {
                if (next >= _life.Expired && await Items.ReadAsync(next) != Describe(next, items[next - first], null))
                    throw await ConflictAsync(
                        $"Item {next} differs from the one that job '{Name}' has. Use another id for other items."
                    );
                next++;
            }
            else if (Machine.RefusesItems && !Machine.InputComplete)
            {
                return await AnswerAsync(added: false);
            }
            else if (next > Items.Count || Machine.InputComplete)
            {
                throw await ConflictAsync(
                    Machine.InputComplete
                        ? $"Job '{Name}' has all of its {Items.Count} items, and takes no more."
                        : $"Job '{Name}' has {Items.Count} items, so item {next} would leave a gap."
                );
            }
            else
            {
                var entries = await PrepareAsync(
                    items.Skip((int)(next - first)).Select((item, i) => (item, Describe(next + i, item, null))),
                    null
                );
                await ChangeAsync(() =>
                {
                    // A repeat of this call may have got here first.
                    if (next != Items.Count || !TakesItems())
                        return;
                    entries.ForEach(_input.Append);
                    next = Items.Count;
                });
            }
        }

        return await AnswerAsync(added: true);
    }

    public async Task<AddReply> AppendAsync(JobItem[] items)
    {
        Check(items, 0);
        var context = Ambient.Capture();
        var left = items
            .Select(item =>
                (Item: item, Entry: Describe(item.Id is null ? Ids.New() : ItemLog.HashOf(item.Id), item, context))
            )
            .ToList();
        for (var waited = false; ; waited = true)
        {
            var has = await _input.LookUpAsync(left.Select(item => item.Entry.Id).OfType<Guid>());
            bool? IsKnown(StoredItem entry) => entry.Id is { } id ? has(id) : false;
            left.RemoveAll(item => IsKnown(item.Entry) == true);
            if (left.Count == 0)
                return await AnswerAsync(added: true);
            if (Machine.InputComplete && IsKnown(left[0].Entry) == false)
                throw await ConflictAsync($"Job '{Name}' was completed with {Items.Count} items, and takes no more.");
            if ((Machine.RefusesItems && !Machine.InputComplete) || (!waited && !await WaitForRoomAsync()))
                return await AnswerAsync(added: false);

            var entries = await PrepareAsync(left, context);
            await ChangeAsync(() =>
            {
                if (!TakesItems() || entries.Exists(entry => IsKnown(entry) is null))
                    return;
                foreach (var entry in entries.Where(entry => IsKnown(entry) == false))
                    _input.Append(entry);
                left.RemoveRange(0, entries.Count);
            });
        }
    }

    public async Task CompleteInputAsync(long? total = null)
    {
        _ = Machine;
        if (total is not null && total != Items.Count)
            throw await ConflictAsync(
                $"Job '{Name}' has {Items.Count} items, not {total}. Use another id for other items."
            );
        await ChangeAsync(() => Machine.InputComplete = true);
    }

    private void Check(JobItem[] items, long first)
    {
        _ = Machine;
        ArgumentNullException.ThrowIfNull(items);
        Require.Between(items.Length, 0, JobItem.MostPerCall, "The number of items in one call");
        for (var i = 0; i < items.Length; i++)
            (items[i] ?? throw new ArgumentException($"Item {first + i} is null.")).Checked(first + i);
    }

    private static StoredItem Describe<TOwner>(TOwner owner, JobItem item, string? context) =>
        new(
            item.Key is null ? 0 : (long)item.Key.StableHash() | 1,
            Payloads.Describe(owner, item.Json, Payloads.ShortValue),
            Payloads.Describe(owner, item.Key, Payloads.ShortNote),
            item.Id is not null && owner is Guid id ? id : null,
            Payloads.Describe(owner, context, Payloads.ShortNote)
        );

    private bool TakesItems() => Machine is { InputComplete: false, RefusesItems: false } && !_input.IsFull;

    private ValueTask<bool> WaitForRoomAsync() =>
        Parked.ParkUntilAsync(Readers, ClusterCalls.Round, () =>
            Room > 0 || Machine.InputComplete || Machine.RefusesItems
        );

    /// <summary>Makes room in the head, and stores the long texts of as many items as that is for.</summary>
    private async Task<List<StoredItem>> PrepareAsync(
        IEnumerable<(JobItem Item, StoredItem Entry)> items,
        string? context
    )
    {
        await _input.Replay;
        while (!Machine.RefusesItems && _input.IsFull)
            await _input.MakeRoomAsync(CommitAsync);

        List<StoredItem> entries = [];
        List<Task> longTexts = [];
        var bytes = 0;
        foreach (var (item, entry) in items.TakeWhile(_ => bytes < 64 * 1024 && longTexts.Count < 64))
        {
            entries.Add(entry);
            bytes += entry.Bytes;
            if (entry.Json.Length + (entry.Key?.Length ?? 0) + (entry.Context?.Length ?? 0) > 0)
                longTexts.Add(
                    Task.WhenAll(
                        _payloads.WriteAsync(entry.Json, item.Json),
                        _payloads.WriteAsync(entry.Key, item.Key),
                        _payloads.WriteAsync(entry.Context, context)
                    )
                );
        }

        await Task.WhenAll(longTexts);
        return entries;
    }

    /// <summary>An item that another call has appended may not be stored yet.</summary>
    private async Task<AddReply> AnswerAsync(bool added)
    {
        var stopped = Machine.RefusesItems;
        await (
            Items.StoredCount < Items.Count && added ? CommitAsync()
            : added ? Task.CompletedTask
            : ConfirmAsync()
        );
        return new()
        {
            Added = added,
            Room = Math.Max(0, Room),
            Stopped = stopped,
        };
    }
}
