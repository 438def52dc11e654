namespace Sluice.Tests.Storage;

/// <summary>
/// An application whose <c>AddSluice()</c> was given a shared store. It starts with the first test that needs it.
/// </summary>
public abstract class StoreFixture(string kind) : IAsyncDisposable
{
    private RealStore? _store;
    private App? _app;

    internal async Task<IServiceProvider> ServicesAsync()
    {
        _store ??= await RealStore.StartAsync(kind);
        return (_app ??= await App.StartAsync(builder => builder.AddSluice(_store.Configure))).Services;
    }

    public async ValueTask DisposeAsync()
    {
        if (_app is not null)
            await _app.DisposeAsync();
        if (_store is not null)
            await _store.DisposeAsync();
        GC.SuppressFinalize(this);
    }
}

public sealed class AzureFixture() : StoreFixture("azure");

public sealed class PostgresFixture() : StoreFixture("postgres");

public sealed class RedisFixture() : StoreFixture("redis");

public sealed class AzureStorageTests(AzureFixture store) : StorageSuite, IClassFixture<AzureFixture>
{
    private protected override Task<IServiceProvider> SiloAsync() => store.ServicesAsync();
}

public sealed class RedisStorageTests(RedisFixture store) : StorageSuite, IClassFixture<RedisFixture>
{
    private protected override Task<IServiceProvider> SiloAsync() => store.ServicesAsync();
}

public sealed class PostgresStorageTests(PostgresFixture store) : StorageSuite, IClassFixture<PostgresFixture>
{
    private protected override Task<IServiceProvider> SiloAsync() => store.ServicesAsync();
}
