using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.DependencyInjection.Extensions;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Options;
using Orleans.Runtime.Placement;
using Orleans.Storage;
using Orleans.Timers;
using Sluice.Calls;
using Sluice.Catalogue;
using Sluice.Cluster;
using Sluice.Jobs;
using Sluice.Storage;
using Sluice.Time;
using Sluice.Upgrades;

namespace Sluice;

/// <summary>The services that the grains need on a silo.</summary>
internal static class GrainRegistration
{
    public static void AddSluiceGrains(this IServiceCollection services)
    {
        services.AddSluiceClient();
        services.AddSingleton<ILifecycleParticipant<ISiloLifecycle>, HostStart.Witness<ISiloLifecycle>>();

        services.TryAddSingleton<Bounds>();
        services.AddSingleton<ClusterLevel>();
        services.AddSingleton<RecordFormat>();
        services.AddSingleton(NewRecordStore);
        services.AddSingleton<ISilos, Silos>();
        services.AddSingleton(NewGrainServices);
        services.AddSingleton<SiloStopping>();
        services.AddSingleton<ILifecycleParticipant<ISiloLifecycle>>(provider =>
        {
            // A silo without storage fails here, at start-up, and not at its first call.
            provider.GetRequiredService<RecordStore>();
            return provider.GetRequiredService<SiloStopping>();
        });

        services.AddSingleton<Batchers>();
        services.AddHostedService(provider => provider.GetRequiredService<Batchers>());

        services.AddSingleton(provider => provider.GetRequiredService<IOptions<WorkerOptions>>().Value);
        services.AddSingleton<Shifts>();
        services.AddHostedService(provider => provider.GetRequiredService<Shifts>());

        services.AddSingleton<ILifecycleParticipant<ISiloLifecycle>, Waker>();
        services.AddPlacementDirector<NamedSiloPlacement, NamedSiloDirector>();

        services.AddSingleton<OlderSilos>();
        services.AddSingleton<ILifecycleParticipant<ISiloLifecycle>, LevelKeeper>();
        services.AddSingleton<IPlacementStrategyResolver, NewerSiloResolver>();
        services.AddPlacementDirector<NewerSiloPlacement, NewerSiloDirector>();
    }

    private static RecordStore NewRecordStore(IServiceProvider provider)
    {
        var storage = provider.GetKeyedService<IGrainStorage>(RecordStore.ProviderName)
            ?? provider.GetService<IGrainStorage>();
        if (storage is null)
        {
            throw new InvalidOperationException(
                "Sluice needs grain storage, and this silo has none. Add a default one, "
                    + $"or one named '{RecordStore.ProviderName}', such as with AddAzureTableGrainStorageAsDefault."
            );
        }

        var format = provider.GetRequiredService<RecordFormat>();
        return new RecordStore(
            storage,
            format,
            provider.GetRequiredService<Clock>(),
            provider.GetService<DeleteTrust>()
        );
    }

    private static GrainServices NewGrainServices(IServiceProvider provider)
    {
        var hasReminders = provider.GetService<IReminderTable>() is not null;
        return new GrainServices(
            Store: provider.GetRequiredService<RecordStore>(),
            Calls: provider.GetRequiredService<ClusterCalls>(),
            Logger: provider.GetRequiredService<ILogger<SluiceClient>>(),
            Stopping: provider.GetRequiredService<SiloStopping>(),
            Reminders: hasReminders ? provider.GetService<IReminderRegistry>() : null,
            Level: provider.GetRequiredService<ClusterLevel>(),
            Bounds: provider.GetRequiredService<Bounds>()
        );
    }
}
