using Microsoft.Extensions.DependencyInjection;
using Orleans.Storage;
using Sluice.Time;

namespace Sluice.Storage;

/// <summary>Has a provider checked if, and only if, Sluice did not set it up.</summary>
internal static class OwnProviderRegistration
{
    public static void AddProviderCheck(this IServiceCollection services)
    {
        services.AddSingleton(NewDeleteTrust);
        services.AddSingleton<ProviderCheck>();
        services.AddSingleton<ILifecycleParticipant<ISiloLifecycle>, Starter>();
    }

    /// <summary>Says that the default grain storage is one of Sluice's.</summary>
    public static void TrustStore(this IServiceCollection services) => services.AddSingleton<TrustedStore>();

    /// <summary>Null on a store of Sluice's.</summary>
    public static ProviderCheck? FindProviderCheck(this IServiceProvider services) =>
        IsUsersProvider(services) ? services.GetRequiredService<ProviderCheck>() : null;

    private static bool IsUsersProvider(IServiceProvider services) =>
        services.GetService<TrustedStore>() is null
        || services.GetKeyedService<IGrainStorage>(RecordStore.ProviderName) is not null;

    private static DeleteTrust NewDeleteTrust(IServiceProvider services)
    {
        var trust = new DeleteTrust(services.GetRequiredService<Clock>());
        if (!IsUsersProvider(services))
            trust.Decide(trusted: true);
        return trust;
    }

    private sealed class TrustedStore;

    private sealed class Starter(IServiceProvider services) : ILifecycleParticipant<ISiloLifecycle>
    {
        public void Participate(ISiloLifecycle lifecycle) => services.FindProviderCheck()?.Participate(lifecycle);
    }
}
