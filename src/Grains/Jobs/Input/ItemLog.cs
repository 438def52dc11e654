using System.Runtime.InteropServices;
using System.Security.Cryptography;
using Sluice.Storage;

namespace Sluice.Jobs;

/// <summary>
/// A job's input: a log of items, and an index of their ids. An id is committed with its item, and gets a record of its
/// own only afterwards, so every activation may write those.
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

    /// <summary>The ids of the items before this one have records of their own.</summary>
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

    public bool Remembers(Guid id) => _recent.Contains(id);

    /// <summary>Asks the store which of these ids it has.</summary>
    public async Task<KnownIds> LookUpAsync(IEnumerable<Guid> ids)
    {
        await Replay;
        var forgettings = Forgettings;
        var asked = ids.Where(id => !Remembers(id)).ToList();
        var records = await Task.WhenAll(asked.Select(id => _store.ReadAsync<byte[]>(IdKey(id))));
        var stored = asked.Where((_, i) => records[i].Value is not null).ToHashSet();
        return new KnownIds(this, stored, forgettings);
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

    /// <summary>An id gets its record once its item is a few pages back, which bounds the next replay.</summary>
    private async Task IndexAsync()
    {
        await Replay;
        while (_unindexed.TryPeek(out var first) && Log.StoredCount - first.Index >= IndexBatch)
        {
            var batch = _unindexed.TakeWhile(entry => entry.Index < Log.StoredCount).Take(IndexBatch).ToList();
            await Task.WhenAll(batch.Select(entry => _store.AddAsync(IdKey(entry.Id), Present)));
            for (var i = 0; i < batch.Count; i++)
                _unindexed.Dequeue();

            if (_recent.Count > MostInMemory)
            {
                _recent.IntersectWith(_unindexed.Select(entry => entry.Id));
                Forgettings++;
            }
        }
    }
}

/// <summary>Which of some ids a job has: those that the store had when it was asked, and those in memory now.</summary>
internal sealed class KnownIds(ItemLog log, HashSet<Guid> stored, int forgettings)
{
    /// <returns>Null if ids have moved from memory to the store since, so that it must be asked again.</returns>
    public bool? Has(StoredItem item)
    {
        if (item.Id is not { } id)
            return false;
        if (log.Forgettings != forgettings)
            return null;
        return stored.Contains(id) || log.Remembers(id);
    }
}
