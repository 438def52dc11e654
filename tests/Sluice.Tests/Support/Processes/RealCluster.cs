namespace Sluice.Tests.Support;

/// <summary>A store and three silos as real processes, and a client that has only their gateways.</summary>
internal sealed class RealCluster(RealStore store) : IAsyncDisposable
{
    private readonly TempFolder _folder = new();
    private App? _client;

    public RealStore Store => store;

    public List<RealSilo> Silos { get; } = [];

    public string Gateways => string.Join(',', Silos.Select(silo => silo.Gateway));

    public SluiceClient Sluice => _client!.Sluice;

    public IGrainFactory Grains => (IGrainFactory)_client!.Services.GetService(typeof(IGrainFactory))!;

    public static async Task<RealCluster> StartAsync(string storeKind, params string[] flags)
    {
        var cluster = new RealCluster(await RealStore.StartAsync(storeKind));
        try
        {
            cluster.Silos.AddRange(
                Enumerable
                    .Range(0, 3)
                    .Select(_ => new RealSilo(
                        cluster._folder,
                        [$"--{storeKind}", cluster.Store.Connection, "--allow-host", "127.0.0.1", .. flags]
                    ))
            );
            await Task.WhenAll(cluster.Silos.Select(silo => silo.StartAsync()));
            cluster._client = await App.ConnectAsync(cluster.Gateways);
            return cluster;
        }
        catch
        {
            await cluster.DisposeAsync();
            throw;
        }
    }

    public async ValueTask DisposeAsync()
    {
        if (_client is not null)
            await _client.DisposeAsync();
        foreach (var silo in Silos)
            await silo.DisposeAsync();
        await store.DisposeAsync();
        _folder.Dispose();
    }
}
