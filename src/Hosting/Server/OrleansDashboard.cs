using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;
using Orleans.Dashboard;
using Sluice.Http;

namespace Sluice.Server;

/// <summary>Serves Orleans' own dashboard beside ours.</summary>
internal sealed class OrleansDashboard(IServiceProvider services)
{
    private const int CounterUpdateMilliseconds = 5000;
    private const string ContentPolicy =
        "default-src 'self' data:; style-src 'self' 'unsafe-inline'; "
        + "script-src 'self' 'unsafe-inline'; frame-ancestors 'none'";

    private static readonly Type[] ListenerTypes =
    [
        typeof(IHostedService),
        typeof(ILifecycleParticipant<ISiloLifecycle>),
        typeof(IIncomingGrainCallFilter),
        typeof(ILoggerProvider),
    ];

    // Mapping it unpacks some 30 MB of its files, so that waits until someone looks.
    private readonly Lazy<RequestDelegate> _pipeline = new(() => BuildPipeline(services));

    public static void AddTo(WebApplicationBuilder builder)
    {
        builder.Services.AddSingleton(new OrleansDashboardPath("orleans/"));
        builder.UseOrleans(AddWithoutListeners);
    }

    public void Map(IEndpointRouteBuilder routes) => routes.Map("/orleans/{**rest}", ServeAsync);

    /// <summary>Its listeners to every Orleans meter, call and log line would slow each message.</summary>
    private static void AddWithoutListeners(ISiloBuilder silo)
    {
        var countBefore = silo.Services.Count;
        silo.AddDashboard(dashboard =>
        {
            dashboard.HideTrace = true;
            dashboard.CounterUpdateIntervalMs = CounterUpdateMilliseconds;
        });

        var added = silo.Services.Skip(countBefore);
        var listeners = added.Where(service => ListenerTypes.Contains(service.ServiceType)).ToList();
        foreach (var listener in listeners)
            silo.Services.Remove(listener);
    }

    private static RequestDelegate BuildPipeline(IServiceProvider services)
    {
        var pipeline = new ApplicationBuilder(services);
        pipeline.UseRouting();
        pipeline.UseEndpoints(routes => routes.MapOrleansDashboard("/orleans"));
        return pipeline.Build();
    }

    private Task ServeAsync(HttpContext context)
    {
        // Its own routing passes over a request that already has an endpoint.
        context.SetEndpoint(null);
        context.Response.Headers.ContentSecurityPolicy = ContentPolicy;
        return _pipeline.Value(context);
    }
}
