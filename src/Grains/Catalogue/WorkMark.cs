using Sluice.Cluster;
using Sluice.Storage;

namespace Sluice.Catalogue;

/// <summary>
/// An activation's mark in the catalogue. It is set before unfinished work is stored, and cleared after none is.
/// </summary>
internal sealed class WorkMark(ClusterCalls calls, string type, string name)
{
    private readonly ICatalogueGrain _catalogue = calls.Grains.Catalogue<ICatalogueGrain>(
        type,
        (int)(name.StableHash() % CatalogueShards.Count)
    );
    private Guid _id;
    private Task? _setting;

    public bool IsSet => _setting is not null;

    public Task ListAsync() => calls.CallAsync(() => _catalogue.AddAsync(name), CancellationToken.None);

    /// <summary>Says that the thing is gone for good.</summary>
    public void Unlist()
    {
        Clear();
        _catalogue.NoteDeletedAsync().Ignore();
    }

    public Task SetAsync()
    {
        if (_setting is null or { IsFaulted: true })
        {
            _id = Ids.New();
            var mark = new Mark(_id, name);
            _setting = calls.CallAsync(() => _catalogue.MarkAsync(mark), CancellationToken.None);
        }

        return _setting;
    }

    /// <summary>A mark that is left behind is harmless: the next waking removes it.</summary>
    public void Clear()
    {
        if (_setting is not null)
            _catalogue.UnmarkAsync(_id).Ignore();
        _id = Guid.Empty;
        _setting = null;
    }

    /// <summary>Removes another activation's mark, once a write has made sure that it can store nothing more.</summary>
    public async Task TakeOverAsync(Guid mark, bool hasWork, Func<Task> commit)
    {
        if (mark == _id)
            return;
        if (hasWork)
            await SetAsync();
        await commit();
        await _catalogue.UnmarkAsync(mark);
    }
}
