namespace Sluice.Tests.Migration;

/// <summary>One server of each kind, started when first needed. Tests keep apart by their cluster ids.</summary>
public sealed class MigrationStores : IAsyncDisposable
{
    private readonly Dictionary<string, RealStore> _stores = [];

    internal async Task<RealStore> GetAsync(string kind)
    {
        if (!_stores.ContainsKey(kind))
            _stores[kind] = await RealStore.StartAsync(kind);
        return _stores[kind];
    }

    public async ValueTask DisposeAsync()
    {
        foreach (var store in _stores.Values)
            await store.DisposeAsync();
    }
}
