using System.Collections.Concurrent;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Orleans.Configuration;
using Orleans.Providers;
using Orleans.Runtime.Hosting;
using Orleans.TestingHost;
using Sluice.Jobs;
using Sluice.Storage;

namespace Sluice.Testing;

/// <summary>
/// A cluster of silos inside the test's process, on a store that outlives them and is deleted with the cluster.
/// </summary>
public sealed class LocalCluster : IAsyncDisposable
{
    private const int MostSilos = 32;

    private static readonly TimeSpan ForwardingTime = TimeSpan.FromMilliseconds(100);
    private static readonly TimeSpan GatewayRefreshPeriod = TimeSpan.FromMilliseconds(250);

    /// <summary>A test that ends with a lock in its hand is not kept waiting for it.</summary>
    private static readonly TimeSpan ClientShutdownTime = TimeSpan.FromMilliseconds(300);

    private readonly DataFolder _folder = new(Directory.CreateTempSubdirectory("sluice-test-").FullName);
    private readonly ConcurrentDictionary<string, SeverableStorage> _storage = [];
    private readonly SqliteDatabase _database;
    private Action<IServiceCollection>? _nextSiloServices;

    private LocalCluster(LocalClusterOptions options)
    {
        _database = new SqliteDatabase(_folder);

        var silos = (short)Require.Between(options.Silos, 1, MostSilos, "The number of silos");
        var builder = new InProcessTestClusterBuilder(silos);
        builder.Options.ConfigureFileLogging = false;
        builder.ConfigureHost(host => UseClock(host.Services, options.Clock));
        builder.ConfigureSilo((identity, silo) => ConfigureSilo(silo, identity.SiloName, options));
        builder.ConfigureClient(ConfigureClient);
        builder.ConfigureClientHost(host =>
            host.Services.Configure<HostOptions>(stopping => stopping.ShutdownTimeout = ClientShutdownTime)
        );

        // The options' services go to the silos, and the client must write items as they read them.
        builder.ConfigureClientHost(host => host.Services.AddSingleton(_ => SilosJson));
        Orleans = builder.Build();
    }

    /// <summary>A client outside the silos.</summary>
    public SluiceClient Sluice => Client.ServiceProvider.GetRequiredService<SluiceClient>();

    /// <summary>The Orleans client under <see cref="Sluice"/>, for the grain interfaces.</summary>
    public IClusterClient Client => Orleans.Client;

    /// <summary>The running silos, named as in <see cref="ItemResult.Silo"/>.</summary>
    public IReadOnlyList<string> Silos => [.. Orleans.GetActiveSilos().Select(Name)];

    internal InProcessTestCluster Orleans { get; }

    private UserJson SilosJson => UserJson.Of(Orleans.GetSiloServiceProvider());

    /// <summary>Starts a cluster, and returns when its silos know each other.</summary>
    public static async Task<LocalCluster> StartAsync(LocalClusterOptions? options = null)
    {
        var cluster = new LocalCluster(options ?? new());
        try
        {
            await cluster.Orleans.DeployAsync();

            // The client is made now, while there is a silo to ask.
            _ = cluster.Sluice;
            return cluster;
        }
        catch
        {
            await cluster.DisposeAsync();
            throw;
        }
    }

    /// <summary>Starts one more silo, and gives its name. Start one at a time.</summary>
    /// <param name="services">Handlers that only this silo has. Default: none.</param>
    public async Task<string> AddSiloAsync(Action<IServiceCollection>? services = null)
    {
        _nextSiloServices = services;
        var silo = await Orleans.StartAdditionalSiloAsync();
        return Name(silo);
    }

    /// <summary>
    /// Ends a silo as a crash would: from this moment it stores nothing, and its items are cancelled.
    /// </summary>
    /// <exception cref="ArgumentException">No running silo has that name.</exception>
    public Task KillSiloAsync(string silo)
    {
        var handle = Find(silo);
        _storage.GetValueOrDefault(handle.Name)?.Sever();
        return Orleans.KillSiloAsync(handle);
    }

    /// <summary>Stops a silo in good order, letting its items finish.</summary>
    /// <exception cref="ArgumentException">No running silo has that name.</exception>
    public Task StopSiloAsync(string silo) => Orleans.StopSiloAsync(Find(silo));

    /// <summary>Kills every silo at once, and starts as many again on the same store.</summary>
    public async Task RestartAsync()
    {
        var silos = Silos;
        foreach (var storage in _storage.Values)
            storage.Sever();
        await Task.WhenAll(silos.Select(KillSiloAsync));

        for (var i = 0; i < silos.Count; i++)
            await AddSiloAsync();
    }

    /// <summary>Ends the silos without waiting for their items, and deletes the store.</summary>
    public async ValueTask DisposeAsync()
    {
        await Orleans.StopClusterClientAsync();
        await Task.WhenAll(Silos.Select(KillSiloAsync));
        await Orleans.DisposeAsync();
        _database.Dispose();
        _folder.Dispose();
        Directory.Delete(_folder.Path, recursive: true);
    }

    private static void UseClock(IServiceCollection services, TimeProvider? clock)
    {
        if (clock is null)
            return;

        services.AddSingleton(clock);
        services.UseTimeProviderForBackgroundAreas(TimeProvider.System);
    }

    private static void ConfigureClient(IClientBuilder client)
    {
        client.AddSluice();
        client.Configure<GatewayOptions>(gateways => gateways.GatewayListRefreshPeriod = GatewayRefreshPeriod);
    }

    private void ConfigureSilo(ISiloBuilder silo, string name, LocalClusterOptions options)
    {
        silo.AddSluice(sluice => sluice.AllowHost.Add("*"));
        silo.Services.TrustStore();
        silo.AddReminders();
        silo.Configure<SiloMessagingOptions>(messaging =>
            messaging.WaitForMessageToBeQueuedForOutboundTime = ForwardingTime
        );

        silo.Services.AddSingleton<IReminderTable>(new SqliteReminderTable(_database));
        silo.Services.AddGrainStorage(ProviderConstants.DEFAULT_STORAGE_PROVIDER_NAME, (provider, _) =>
            OpenStorage(provider, name, options)
        );

        options.Services?.Invoke(silo.Services);
        _nextSiloServices?.Invoke(silo.Services);
    }

    /// <summary>Each silo's way to the store is kept, so that killing the silo can cut it.</summary>
    private SeverableStorage OpenStorage(IServiceProvider provider, string silo, LocalClusterOptions options)
    {
        var sqlite = SqliteRecords.NewGrainStorage(provider, _database);
        var storage = new SeverableStorage(options.WrapStorage(sqlite));
        _storage[silo] = storage;
        return storage;
    }

    private static string Name(InProcessSiloHandle silo) => silo.SiloAddress.Endpoint.ToString();

    private InProcessSiloHandle Find(string silo) =>
        Orleans.GetActiveSilos().FirstOrDefault(handle => Name(handle) == silo)
        ?? throw new ArgumentException($"No running silo is named '{silo}'; there are {string.Join(", ", Silos)}.");
}
