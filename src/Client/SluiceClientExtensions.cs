using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.DependencyInjection.Extensions;
using Orleans.Configuration;
using Orleans.GrainReferences;
using Orleans.Messaging;
using Sluice.Cluster;
using Sluice.Jobs;
using Sluice.Locks;
using Sluice.Setup;
using Sluice.Time;

namespace Sluice;

/// <summary>Adds Sluice to an application that only calls a cluster.</summary>
public static class SluiceClientExtensions
{
    private static readonly TimeSpan OpenConnectionTimeout = TimeSpan.FromSeconds(3);
    private static readonly TimeSpan ConnectionRetryDelay = TimeSpan.FromMilliseconds(200);

    /// <summary>
    /// Registers <see cref="SluiceClient"/> on an Orleans client. If the client was given its clustering before this
    /// call, and <see cref="SluiceClientOptions.Connect"/> is not set, none of its settings is changed. Otherwise
    /// starting the host throws <see cref="SluiceUnavailableException"/> within 15 seconds if no gateway answers.
    /// </summary>
    /// <exception cref="ArgumentException">A setting is wrong.</exception>
    public static IClientBuilder AddSluice(this IClientBuilder client, Action<SluiceClientOptions>? configure = null)
    {
        var options = client.Configuration.GetSection(SluiceClientOptions.Section).Get<SluiceClientOptions>() ?? new();
        configure?.Invoke(options);

        var services = client.Services;
        services.AddSluiceClient();
        SetupWarnings.Add(services, () => SettingNames.FindUnknown(client.Configuration));
        services.AddSingleton<
            ILifecycleParticipant<IClusterClientLifecycle>,
            HostStart.Witness<IClusterClientLifecycle>
        >();
        services.AddSingleton<IClusterConnectionStatusObserver>(provider =>
            provider.GetRequiredService<ConnectionState>()
        );

        if (options.Tls.IsSet)
            client.UseMutualTls(options.Tls);

        var hasClustering = services.Any(service => service.ServiceType == typeof(IGatewayListProvider));
        if (options.Connect is not null || !hasClustering)
            client.UseGateways(options);

        return client;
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
        services.AddUsualJson();
        services.TryAddSingleton(provider => new SluiceClient(
            provider.GetRequiredService<ClusterCalls>(),
            provider.GetRequiredService<OpenHolds>(),
            UserJson.Of(provider),
            OutboxWriter.Of(provider)
        ));
    }

    private static void UseGateways(this IClientBuilder client, SluiceClientOptions options)
    {
        client.AddGatewaySource(options);

        var services = client.Services;
        services.QuietOrleans();
        services.AllowMappedPorts();
        services.AddSingleton(provider => ActivatorUtilities.CreateInstance<Gateways>(provider, options));
        services.AddSingleton<IGatewayListProvider>(provider => provider.GetRequiredService<Gateways>());
        services.AddSingleton<IClientConnectionRetryFilter>(provider => provider.GetRequiredService<Gateways>());

        client.Configure<ClusterOptions>(cluster =>
        {
            cluster.ClusterId = options.ClusterId;
            cluster.ServiceId = options.ClusterId;
        });
        client.Configure<GatewayOptions>(gateways => gateways.GatewayListRefreshPeriod = Gateways.RefreshPeriod);
        client.Configure<ConnectionOptions>(connections =>
        {
            connections.OpenConnectionTimeout = OpenConnectionTimeout;
            connections.ConnectionRetryDelay = ConnectionRetryDelay;
        });
    }

    private static void AllowMappedPorts(this IServiceCollection services)
    {
        services.AddSingleton<GatewaySilos>();
        services.AddSingleton<Greetings>();

        // It comes after any TLS, to hear plain words.
        services
            .AddOptions<ClientConnectionOptions>()
            .PostConfigure<Greetings>(
                (connections, greetings) => connections.ConfigureConnection(builder => builder.Use(greetings.Wrap))
            );

        // Orleans takes the first provider that answers.
        services.Insert(0, ServiceDescriptor.Singleton<IGrainReferenceActivatorProvider, SiloAddressing>());
    }
}
