using Sluice.Storage;

namespace Sluice.Catalogue;

/// <summary>
/// An activation's mark in the catalogue. It is set before unfinished work is stored, and cleared after none is. Work
/// that is far off needs only a mark with a time, which lets the activation go meanwhile.
/// </summary>
internal sealed class WorkMark(DurableGrain grain, string type)
{
    /// <summary>
    /// Nothing stops another activation's first write, since there is no record yet whose ETag could change. So its
    /// mark stays until that write must have landed or failed.
    /// </summary>
    private static readonly TimeSpan FirstWriteTime = TimeSpan.FromMinutes(2);

    /// <summary>No sleep lasts beyond the period after this one, which bounds a shard's branches for days.</summary>
    private static readonly TimeSpan SleepPeriod = TimeSpan.FromDays(64);

    private readonly ICatalogueGrain _shard = grain.Calls.ShardOf(type, grain.Name);
    private Setting? _awake;
    private Setting? _asleep;
    private Dictionary<Guid, TimeSpan>? _firstSeen;

    public bool IsSet => _awake is not null;

    /// <summary>0.1.0 knows no marks with a time.</summary>
    public bool CanSleep => grain.Services.Level.IsNewest;

    public Task ListAsync() => grain.Calls.AddToCatalogueAsync(type, grain.Name);

    /// <summary>Says that the thing is gone for good.</summary>
    public void Unlist()
    {
        ClearAll();
        _shard.NoteDeletedAsync().Ignore();
    }

    /// <summary>The record is gone, so there is nothing to be woken for, now or later.</summary>
    public void ClearAll()
    {
        Clear();
        Remove(ref _asleep);
    }

    public Task SetAsync()
    {
        if (_awake is null or { Stored.IsFaulted: true })
            _awake = Set(due: null);
        return _awake.Stored;
    }

    /// <summary>A mark that is left behind is harmless: the next waking removes it.</summary>
    public void Clear() => Remove(ref _awake);

    /// <summary>Whether a stored mark wakes the grain by this time.</summary>
    public bool WakesBy(DateTimeOffset due) =>
        _asleep is { Stored.IsCompletedSuccessfully: true } && _asleep.Mark.Due <= due;

    /// <summary>Has the grain woken by this time. It may be sooner. Its record must be stored already.</summary>
    public Task WakeByAsync(DateTimeOffset due)
    {
        if (_asleep is { Stored.IsFaulted: false } && _asleep.Mark.Due <= due)
            return _asleep.Stored;

        // The mark that this replaces is later, and would only wake the grain for nothing.
        Remove(ref _asleep);
        _asleep = Set(Bounded(due));
        return _asleep.Stored;
    }

    /// <summary>
    /// Removes a mark that has woken this grain, once a write has stopped the activation that set it.
    /// </summary>
    /// <param name="id">The mark's id.</param>
    /// <param name="due">Its time, if it has one.</param>
    /// <param name="hasWork">Whether the grain needs a mark in its place, now or for later.</param>
    public async Task TakeOverAsync(Guid id, DateTimeOffset? due, bool hasWork)
    {
        if (id == _awake?.Mark.Id)
            return;

        var wasAsleep = id == _asleep?.Mark.Id;
        if (wasAsleep)
            _asleep = null;
        if (hasWork || wasAsleep)
            await SetAsync();
        await grain.CommitAsync();
        if (due is null && !grain.HasRecord && MayAwaitFirstWrite(id))
            return;

        await _shard.UnmarkAsync(id, new Mark(id, grain.Name, due));
    }

    private bool MayAwaitFirstWrite(Guid id)
    {
        var now = grain.Clock.Background.Now;
        _firstSeen ??= [];
        _firstSeen.TryAdd(id, now);
        return now < _firstSeen[id] + FirstWriteTime;
    }

    /// <summary>
    /// Every activation cuts a long sleep at the same time, so that their marks are taken over together.
    /// </summary>
    private DateTimeOffset Bounded(DateTimeOffset due)
    {
        var period = grain.Clock.UtcNow.UtcTicks / SleepPeriod.Ticks;
        var latest = new DateTimeOffset((period + 2) * SleepPeriod.Ticks, TimeSpan.Zero);
        return due < latest ? due : latest;
    }

    private Setting Set(DateTimeOffset? due)
    {
        var mark = new Mark(Ids.New(), grain.Name, due);
        return new Setting(mark, grain.Calls.CallAsync(() => _shard.MarkAsync(mark), CancellationToken.None));
    }

    private void Remove(ref Setting? setting)
    {
        if (setting is { Mark: var mark })
            _shard.UnmarkAsync(mark.Id, mark).Ignore();
        setting = null;
    }

    private sealed record Setting(Mark Mark, Task Stored);
}
