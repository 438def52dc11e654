using System.Runtime.InteropServices;
using System.Security.Cryptography;
using Sluice.Storage;

namespace Sluice.Jobs;

/// <summary>
/// A job's input: a log of items, and an index of their ids. An id is committed with its item, and gets a record of its own only
/// afterwards, so every activation may write those.
/// </summary>
internal sealed class ItemLog
{
    private const int IndexBatch = 256;
    private const int MostInMemory = 20_000;
    private static readonly byte[] Present = [1];

    private readonly RecordStore _store;
    private readonly Guid _incarnation;
    private readonly HashSet<Guid> _recent = [];
    private readonly Queue<(long Index, Guid Id)> _unindexed = [];
    private readonly SharedTask _indexing;
    private long _replayed;
    private int _forgettings;

    public ItemLog(RecordStore store, Guid incarnation, LogHead<StoredItem> head, long idsIndexed)
    {
        (_store, _incarnation, _replayed) = (store, incarnation, idsIndexed);
        Log = new(store, "job-items", incarnation.ToString("N"), 64, head, cachedPages: 64);
        _indexing = new(IndexAsync);
        Replay = ReplayAsync(head.Count);
    }

    public PagedLog<StoredItem> Log { get; }

    /// <summary>Reads the ids that are not indexed yet. Nothing may be appended before it has ended.</summary>
    public Task Replay { get; }

    public long IdsIndexed =>
        _unindexed.TryPeek(out var first) ? first.Index
        : Replay.IsCompletedSuccessfully ? Log.Count
        : _replayed;

    public bool IsFull => Log.IsFull || _unindexed.Count >= MostInMemory / 2;

    public static Guid HashOf(string id) => new(SHA256.HashData(MemoryMarshal.AsBytes(id.AsSpan())).AsSpan(0, 16));

    /// <summary>Asks the store which of these ids it has. Gives a test that stays right for as long as it does not give null.</summary>
    public async Task<Func<Guid, bool?>> LookUpAsync(IEnumerable<Guid> ids)
    {
        await Replay;
        var (forgettings, asked) = (_forgettings, ids.Where(id => !_recent.Contains(id)).ToList());
        var stored = asked
            .Zip(await Task.WhenAll(asked.Select(id => _store.ReadAsync<byte[]>(IdKey(id)))))
            .Where(pair => pair.Second.Value is not null)
            .Select(pair => pair.First)
            .ToHashSet();
        return id => forgettings == _forgettings ? stored.Contains(id) || _recent.Contains(id) : null;
    }

    public void Append(StoredItem item)
    {
        Note(item, Log.Count);
        Log.Append(item);
    }

    public Task StoredAsync(LogHead<StoredItem> head) => Task.WhenAll(Log.StoredAsync(head), _indexing.JoinAsync());

    public Task MakeRoomAsync(Func<Task> commit) =>
        Log.IsFull || Log.StoredCount < Log.Count ? Log.MakeRoomAsync(commit) : _indexing.JoinAsync();

    /// <summary>Completes when no write of a page or an id is under way.</summary>
    public Task SettleAsync() => Task.WhenAll(Log.FlushAsync(), _indexing.JoinAsync());

    public async Task ForgetAsync(Guid id)
    {
        await _store.DeleteAsync(IdKey(id));
        _recent.Remove(id);
    }

    private RecordKey IdKey(Guid id) => new("job-id", $"{id:N}.{_incarnation:N}");

    private void Note(StoredItem item, long index)
    {
        if (item.Id is { } id && _recent.Add(id))
            _unindexed.Enqueue((index, id));
    }

    private async Task ReplayAsync(long count)
    {
        for (; _replayed < count; _replayed++)
            Note(await Log.ReadAsync(_replayed), _replayed);
    }

    /// <summary>An id gets its record once its item is a few pages back, which bounds what the next activation replays.</summary>
    private async Task IndexAsync()
    {
        await Replay;
        while (_unindexed.TryPeek(out var first) && Log.StoredCount - first.Index >= IndexBatch)
        {
            var batch = _unindexed.TakeWhile(entry => entry.Index < Log.StoredCount).Take(IndexBatch).ToList();
            await Task.WhenAll(batch.Select(entry => _store.AddAsync(IdKey(entry.Id), Present)));
            batch.ForEach(_ => _unindexed.Dequeue());
            if (_recent.Count <= MostInMemory)
                continue;
            _recent.IntersectWith(_unindexed.Select(entry => entry.Id));
            _forgettings++;
        }
    }
}
