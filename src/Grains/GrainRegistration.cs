using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Options;
using Orleans.Storage;
using Sluice.Catalogue;
using Sluice.Cluster;
using Sluice.Jobs;
using Sluice.Storage;
using Sluice.Time;

namespace Sluice;

/// <summary>The services that the grains need on a silo.</summary>
internal static class GrainRegistration
{
    public static void AddSluiceGrains(this IServiceCollection services)
    {
        services.AddSluiceClient();
        services.AddSingleton<ILifecycleParticipant<ISiloLifecycle>, HostStart.Witness<ISiloLifecycle>>();
        services.AddSingleton(provider => provider.GetRequiredService<IOptions<WorkerOptions>>().Value);
        services.AddSingleton<RecordFormat>();
        services.AddSingleton(provider => new RecordStore(
            Storage(provider),
            provider.GetRequiredService<RecordFormat>(),
            provider.GetRequiredService<Clock>()
        ));
        services.AddSingleton<ISilos, Silos>();
        services.AddSingleton(provider => new GrainServices(
            provider.GetRequiredService<RecordStore>(),
            provider.GetRequiredService<ClusterCalls>(),
            provider.GetRequiredService<Microsoft.Extensions.Logging.ILogger<SluiceClient>>(),
            provider.GetRequiredService<SiloStopping>(),
            provider.GetService<IReminderTable>() is null
                ? null
                : provider.GetService<Orleans.Timers.IReminderRegistry>()
        ));
        services.AddSingleton<SiloStopping>();
        services.AddSingleton<ILifecycleParticipant<ISiloLifecycle>>(provider =>
        {
            // A silo without storage fails here, at start-up, and not at its first call.
            provider.GetRequiredService<RecordStore>();
            return provider.GetRequiredService<SiloStopping>();
        });
        services.AddSingleton<Calls.Batchers>();
        services.AddHostedService(provider => provider.GetRequiredService<Calls.Batchers>());
        services.AddSingleton<Shifts>();
        services.AddHostedService(provider => provider.GetRequiredService<Shifts>());
        services.AddSingleton<ILifecycleParticipant<ISiloLifecycle>, Waker>();
        services.AddPlacementDirector<NamedSiloPlacement, NamedSiloDirector>();
    }

    private static IGrainStorage Storage(IServiceProvider provider) =>
        provider.GetKeyedService<IGrainStorage>(RecordStore.ProviderName)
        ?? provider.GetService<IGrainStorage>()
        ?? throw new InvalidOperationException(
            $"Sluice needs grain storage, and this silo has none. Add a default one, or one named '{RecordStore.ProviderName}', such as with AddAzureTableGrainStorageAsDefault."
        );
}
