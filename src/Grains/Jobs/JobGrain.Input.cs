using Sluice.Storage;

namespace Sluice.Jobs;

// Taking items in, by position.
internal sealed partial class JobGrain
{
    public async Task AddAsync(long first, JobItem[] items)
    {
        ArgumentNullException.ThrowIfNull(items);
        Require.Between(first, 0, long.MaxValue / 2, "The first index");
        Require.Between(items.Length, 0, JobItem.MostPerCall, "The number of items in one call");
        for (var i = 0; i < items.Length; i++)
            (items[i] ?? throw new ArgumentException($"Item {first + i} is null.")).Checked($"Item {first + i}");
        _ = Machine;

        var end = first + items.Length;
        for (var next = first; next < end;)
        {
            if (next < _items.Count)
            {
                if (await _items.ReadAsync(next) != Describe(next, items[next - first]))
                    throw await ConflictAsync($"Item {next} differs from the one that job '{Name}' has. Use another id for other items.");
                next++;
            }
            else if (next > _items.Count || Machine.InputComplete)
            {
                throw await ConflictAsync(Machine.InputComplete
                    ? $"Job '{Name}' has all of its {_items.Count} items, and takes no more."
                    : $"Job '{Name}' has {_items.Count} items, so item {next} would leave a gap.");
            }
            else if (_items.IsFull)
            {
                await _items.MakeRoomAsync(CommitAsync);
            }
            else
            {
                next = await AppendAsync(next, new(items, (int)(next - first), (int)(end - next)));
            }
        }

        if (_items.StoredCount < end)
            await CommitAsync();
    }

    public async Task CompleteInputAsync(long total)
    {
        _ = Machine;
        if (total != _items.Count)
            throw await ConflictAsync($"Job '{Name}' has {_items.Count} items, not {total}. Use another id for other items.");
        Machine.InputComplete = true;
        await CommitAsync();
    }

    private static StoredItem Describe(long index, JobItem item) => new(
        item.Key is null ? 0 : (long)item.Key.StableHash() | 1,
        Payloads.Describe(index, item.Json, Payloads.ShortValue),
        item.Key is null ? null : Payloads.Describe(index, item.Key, Payloads.ShortNote));

    /// <summary>Appends as many items as the head has room for. Gives the index after the last.</summary>
    private async Task<long> AppendAsync(long next, ArraySegment<JobItem> items)
    {
        List<StoredItem> entries = [];
        List<Task> longTexts = [];
        for (var bytes = 0; entries.Count < items.Count && bytes < 64 * 1024 && longTexts.Count < 64; bytes += entries[^1].Bytes)
        {
            var (index, item) = (next + entries.Count, items[entries.Count]);
            entries.Add(Describe(index, item));
            if (entries[^1].Json.Length > 0)
                longTexts.Add(_payloads.WriteAsync(index, item.Json, Payloads.ShortValue).AsTask());
            if (entries[^1].Key?.Length > 0)
                longTexts.Add(_payloads.WriteAsync(index, item.Key, Payloads.ShortNote).AsTask());
        }

        await Task.WhenAll(longTexts);
        await ChangeAsync(() =>
        {
            // A repeat of this call may have got here first.
            if (next != _items.Count || Machine.InputComplete || _items.IsFull)
                return;
            entries.ForEach(_items.Append);
            next = _items.Count;
        });
        return next;
    }

    /// <summary>A stale activation must not tell a caller that it is wrong.</summary>
    private async Task<SluiceConflictException> ConflictAsync(string message)
    {
        await ConfirmAsync();
        return new(message);
    }
}
