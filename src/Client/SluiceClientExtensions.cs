using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.DependencyInjection.Extensions;
using Orleans.Configuration;
using Orleans.Messaging;
using Sluice.Cluster;
using Sluice.Locks;
using Sluice.Time;

namespace Sluice;

/// <summary>Adds Sluice to an application that only calls a cluster.</summary>
public static class SluiceClientExtensions
{
    /// <summary>
    /// Registers <see cref="SluiceClient"/> on an Orleans client. If the client was given its clustering before this call, and
    /// <see cref="SluiceClientOptions.Connect"/> is not set, none of its settings is changed. Otherwise starting the host throws
    /// <see cref="SluiceUnavailableException"/> within 15 seconds if no gateway answers.
    /// </summary>
    /// <exception cref="ArgumentException">A setting is wrong.</exception>
    public static IClientBuilder AddSluice(this IClientBuilder client, Action<SluiceClientOptions>? configure = null)
    {
        var options = client.Configuration.GetSection(SluiceClientOptions.Section).Get<SluiceClientOptions>() ?? new();
        configure?.Invoke(options);

        var services = client.Services;
        services.AddSluiceClient();
        services.AddSingleton<
            ILifecycleParticipant<IClusterClientLifecycle>,
            HostStart.Witness<IClusterClientLifecycle>
        >();
        services.AddSingleton<IClusterConnectionStatusObserver>(provider =>
            provider.GetRequiredService<ConnectionState>()
        );
        if (options.Tls.IsSet)
            client.UseMutualTls(options.Tls);
        if (options.Connect is null && services.Any(service => service.ServiceType == typeof(IGatewayListProvider)))
            return client;

        Gateways.Parse(options.Connect ??= SluiceClientOptions.LocalGateway);
        services.QuietOrleans();
        services.AddSingleton(provider => ActivatorUtilities.CreateInstance<Gateways>(provider, options));
        services.AddSingleton<IGatewayListProvider>(provider => provider.GetRequiredService<Gateways>());
        services.AddSingleton<IClientConnectionRetryFilter>(provider => provider.GetRequiredService<Gateways>());
        return client
            .Configure<ClusterOptions>(cluster => cluster.ClusterId = cluster.ServiceId = options.ClusterId)
            .Configure<GatewayOptions>(gateways => gateways.GatewayListRefreshPeriod = Gateways.RefreshPeriod)
            .Configure<ConnectionOptions>(connections =>
                (connections.OpenConnectionTimeout, connections.ConnectionRetryDelay) = (
                    TimeSpan.FromSeconds(3),
                    TimeSpan.FromMilliseconds(200)
                )
            );
    }

    internal static void AddSluiceClient(this IServiceCollection services)
    {
        services.TryAddSingleton(provider => new Clock(
            provider.GetService<TimeProvider>() ?? TimeProvider.System,
            Clock.System
        ));
        services.TryAddSingleton<ConnectionState>();
        services.TryAddSingleton<HostStart>();
        services.AddHostedService(provider => provider.GetRequiredService<HostStart>());
        services.TryAddSingleton<ClusterCalls>();
        services.TryAddSingleton<OpenHolds>();
        services.AddHostedService(provider => provider.GetRequiredService<OpenHolds>());
        services.TryAddSingleton(provider => new SluiceClient(
            provider.GetRequiredService<ClusterCalls>(),
            provider.GetRequiredService<OpenHolds>()
        ));
    }
}
