using System.Buffers.Binary;
using System.Runtime.InteropServices;
using System.Security.Cryptography;
using Sluice.Storage;

namespace Sluice.Jobs;

/// <summary>
/// A job's input: a log of items, and an index from each id to its latest item. An id is committed with its item, and
/// gets a record of its own only afterwards. That record only ever moves to a later item, so every activation may write
/// it.
/// </summary>
internal sealed class ItemLog
{
    private const int IndexBatch = 256;
    private const int MostInMemory = 20_000;

    /// <summary>The record of an id that 0.1.0 wrote does not name its item. It counts until it is deleted.</summary>
    private const long UnknownItem = long.MaxValue;

    private readonly RecordStore _store;
    private readonly Guid _incarnation;
    private readonly Dictionary<Guid, long> _recent = [];
    private readonly Queue<(long Index, Guid Id)> _unindexed = [];
    private readonly SharedTask _indexing;
    private long _replayed;

    public ItemLog(RecordStore store, Guid incarnation, LogHead<StoredItem> head, long idsIndexed)
    {
        _store = store;
        _incarnation = incarnation;
        _replayed = idsIndexed;
        _indexing = new SharedTask(IndexAsync);
        Log = new(store, "job-items", incarnation.ToString("N"), pageSize: 64, head, cachedPages: 64);
        Replay = ReplayAsync(head.Count);
    }

    public PagedLog<StoredItem> Log { get; }

    /// <summary>Reads the ids that are not indexed yet. Nothing may be appended before it has ended.</summary>
    public Task Replay { get; }

    /// <summary>The ids of the items before this one have records of their own, or have expired.</summary>
    public long IdsIndexed
    {
        get
        {
            if (_unindexed.TryPeek(out var first))
                return first.Index;
            return Replay.IsCompletedSuccessfully ? Log.Count : _replayed;
        }
    }

    public bool IsFull => Log.IsFull || _unindexed.Count >= MostInMemory / 2;

    /// <summary>How often ids were dropped from memory, because the store has them.</summary>
    public int Forgettings { get; private set; }

    public static Guid HashOf(string id) => new(SHA256.HashData(MemoryMarshal.AsBytes(id.AsSpan())).AsSpan(0, 16));

    /// <summary>The latest item with this id, if that is in memory.</summary>
    public long? Recall(Guid id) => _recent.TryGetValue(id, out var index) ? index : null;

    /// <summary>
    /// Gives the latest item of each of these ids that the store has, but for those that are in memory.
    /// </summary>
    public async Task<Dictionary<Guid, long>> LookUpAsync(IEnumerable<Guid> ids)
    {
        var asked = ids.Where(id => !_recent.ContainsKey(id)).ToList();
        var records = await Task.WhenAll(asked.Select(id => _store.ReadAsync<byte[]>(IdKey(id))));
        Dictionary<Guid, long> found = [];
        foreach (var (id, record) in asked.Zip(records))
        {
            if (record.Value is { } bytes)
                found[id] = ItemOf(bytes);
        }

        return found;
    }

    public void Append(StoredItem item)
    {
        Note(item, Log.Count);
        Log.Append(item);
    }

    public Task StoredAsync(LogHead<StoredItem> head) => Task.WhenAll(Log.StoredAsync(head), _indexing.JoinAsync());

    /// <summary>One step towards <see cref="IsFull"/> being false.</summary>
    public Task MakeRoomAsync(Func<Task> commit) =>
        Log.IsFull || Log.StoredCount < Log.Count ? Log.MakeRoomAsync(commit) : _indexing.JoinAsync();

    /// <summary>Completes when no write of a page or an id is under way.</summary>
    public Task SettleAsync() => Task.WhenAll(Log.FlushAsync(), _indexing.JoinAsync());

    /// <summary>The ids of the items before this one will get no records.</summary>
    public async Task SkipExpiredAsync(long expired)
    {
        await Replay;
        while (_indexing.IsRunning)
            await _indexing.Current;
        while (_unindexed.TryPeek(out var first) && first.Index < expired)
            _unindexed.Dequeue();
    }

    /// <summary>Forgets the id of an expired item, unless a later item has taken it.</summary>
    public async Task ForgetAsync(Guid id, long index)
    {
        await _store.UpdateAsync<byte[]>(IdKey(id), record => NamesLaterItem(record, index) ? record : null);
        if (Recall(id) == index)
            _recent.Remove(id);
    }

    public Task DeleteIdAsync(Guid id) => _store.DeleteAsync(IdKey(id));

    private static long ItemOf(byte[] record) =>
        record.Length == sizeof(long) ? BinaryPrimitives.ReadInt64LittleEndian(record) : UnknownItem;

    private static bool NamesLaterItem(byte[]? record, long index) =>
        record is not null && ItemOf(record) != UnknownItem && ItemOf(record) > index;

    private RecordKey IdKey(Guid id) => new("job-id", $"{id:N}.{_incarnation:N}");

    private void Note(StoredItem item, long index)
    {
        if (item.Id is not { } id)
            return;
        _recent[id] = index;
        _unindexed.Enqueue((index, id));
    }

    private async Task ReplayAsync(long count)
    {
        for (; _replayed < count; _replayed++)
            Note(await Log.ReadAsync(_replayed), _replayed);
    }

    /// <summary>An id gets its record once its item is a few pages back, which bounds the next replay.</summary>
    private async Task IndexAsync()
    {
        await Replay;
        while (_unindexed.TryPeek(out var first) && Log.StoredCount - first.Index >= IndexBatch)
        {
            var batch = _unindexed.TakeWhile(entry => entry.Index < Log.StoredCount).Take(IndexBatch).ToList();
            await Task.WhenAll(batch.Select(entry => WriteIdAsync(entry.Id, entry.Index)));
            for (var i = 0; i < batch.Count; i++)
                _unindexed.Dequeue();

            if (_recent.Count > MostInMemory)
                KeepOnlyUnindexed();
        }
    }

    private async Task WriteIdAsync(Guid id, long index)
    {
        var bytes = new byte[sizeof(long)];
        BinaryPrimitives.WriteInt64LittleEndian(bytes, index);
        await _store.UpdateAsync<byte[]>(
            IdKey(id),
            record => NamesLaterItem(record, index - 1) ? record : bytes,
            Stored<byte[]>.Missing
        );
    }

    private void KeepOnlyUnindexed()
    {
        _recent.Clear();
        foreach (var (index, id) in _unindexed)
            _recent[id] = index;
        Forgettings++;
    }
}
