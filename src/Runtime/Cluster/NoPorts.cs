using System.Net;
using Microsoft.AspNetCore.Connections;
using Microsoft.Extensions.DependencyInjection;
using Orleans.Configuration;

namespace Sluice.Cluster;

/// <summary>Makes a silo that is a cluster by itself, and listens nowhere.</summary>
internal static class NoPorts
{
    public static ISiloBuilder UseNoPorts(this ISiloBuilder silo)
    {
        silo.UseLocalhostClustering(gatewayPort: 0, serviceId: "sluice", clusterId: "sluice");

        // There is no gateway to drain and nobody to forward to.
        silo.Configure<SiloMessagingOptions>(options =>
            options.WaitForMessageToBeQueuedForOutboundTime = TimeSpan.Zero
        );

        // Orleans registers its listeners under private keys, so they are found by their type.
        var listeners = silo.Services.Where(IsListener).ToList();
        foreach (var listener in listeners)
            silo.Services.AddKeyedSingleton<IConnectionListenerFactory>(listener.ServiceKey, new Listeners());
        return silo;
    }

    private static bool IsListener(ServiceDescriptor service) =>
        service.IsKeyedService && service.ServiceType == typeof(IConnectionListenerFactory);

    private sealed class Listeners : IConnectionListenerFactory
    {
        public ValueTask<IConnectionListener> BindAsync(
            EndPoint endpoint,
            CancellationToken cancellationToken = default
        ) => new(new Listener(endpoint));
    }

    /// <summary>Opens nothing, and accepts nothing until it is unbound.</summary>
    private sealed class Listener(EndPoint endpoint) : IConnectionListener
    {
        private readonly TaskCompletionSource<ConnectionContext?> _unbound = new(
            TaskCreationOptions.RunContinuationsAsynchronously
        );

        public EndPoint EndPoint => endpoint;

        public ValueTask<ConnectionContext?> AcceptAsync(CancellationToken cancellationToken = default) =>
            new(_unbound.Task);

        public ValueTask UnbindAsync(CancellationToken cancellationToken = default) => DisposeAsync();

        public ValueTask DisposeAsync()
        {
            _unbound.TrySetResult(null);
            return default;
        }
    }
}
