using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.DependencyInjection.Extensions;
using Sluice.Cluster;
using Sluice.Time;

namespace Sluice;

/// <summary>Adds Sluice to an application that only calls a cluster.</summary>
public static class SluiceClientExtensions
{
    /// <summary>Registers <see cref="SluiceClient"/> on an Orleans client, and changes none of that client's settings.</summary>
    public static IClientBuilder AddSluice(this IClientBuilder client)
    {
        client.Services.AddSluiceClient();
        return client;
    }

    internal static void AddSluiceClient(this IServiceCollection services)
    {
        services.TryAddSingleton(provider => new Clock(provider.GetService<TimeProvider>() ?? TimeProvider.System, Clock.System));
        services.TryAddSingleton<ClusterCalls>();
        services.TryAddSingleton(provider => new SluiceClient(provider.GetRequiredService<ClusterCalls>()));
    }
}
