using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Sluice.Http;

namespace Sluice;

/// <summary>Mounts Sluice's HTTP API and dashboard in an application.</summary>
public static class SluiceEndpointExtensions
{
    /// <summary>
    /// Maps the API under <c>/v1</c> and the dashboard at <c>/</c>. Put your policy on the result, as with
    /// <c>RequireAuthorization</c>. With neither a policy nor <see cref="SluiceOptions.ApiKey"/>, only this machine is served.
    /// </summary>
    /// <param name="routes">The application, which must have Sluice as a silo or as a client.</param>
    /// <param name="prefix">What goes before every path, such as <c>/sluice</c>. Default: nothing.</param>
    /// <exception cref="InvalidOperationException">The application has no Sluice.</exception>
    public static IEndpointConventionBuilder MapSluice(this IEndpointRouteBuilder routes, string prefix = "")
    {
        if (routes.ServiceProvider.GetService<IServiceProviderIsService>()?.IsService(typeof(SluiceClient)) == false)
            throw new InvalidOperationException(
                "MapSluice needs Sluice. Call builder.AddSluice() first, or AddSluice() on an Orleans silo or client."
            );
        var all = routes.MapGroup(prefix);
        var gate = routes.Gate();
        Dashboard.MapSignIn(all, gate);
        var guarded = all.MapGroup("").Guarded(gate, routes.ServiceProvider);
        Dashboard.Map(guarded, gate);

        var api = guarded.MapGroup("/v1");
        LockRoutes.Map(api.MapGroup("/locks").WithTags("locks"));
        AccountRoutes.Map(api.MapGroup("").WithTags("accounts"));
        new LimitRoutes().Map(api.MapGroup("/limits").WithTags("limits"));
        JobRoutes.Map(api.MapGroup("").WithTags("jobs"));
        api.MapGet("/silos", async Task<Json<Cluster.SiloReport[]>> (Api call) =>
                await call.Calls.CallAsync(() => call.Calls.Grains.GetCluster().GetSilosAsync(), call.Token)
            )
            .WithTags("cluster")
            .WithSummary("The silos and their health.");
        return all;
    }

    internal static Gate Gate(this IEndpointRouteBuilder routes) =>
        new(
            routes.ServiceProvider.GetService<SluiceOptions>()
                ?? SluiceOptions.Read(routes.ServiceProvider.GetRequiredService<IConfiguration>(), null)
        );

    internal static TBuilder Guarded<TBuilder>(this TBuilder endpoints, Gate gate, IServiceProvider services)
        where TBuilder : IEndpointConventionBuilder
    {
        // Long waits end a little after the host has begun to stop, so that short requests finish and long ones do not hold it up.
        var draining = new CancellationTokenSource();
        services
            .GetRequiredService<IHostApplicationLifetime>()
            .ApplicationStopping.Register(() => draining.CancelAfter(TimeSpan.FromSeconds(3)));
        endpoints.Add(endpoint =>
        {
            var run = endpoint.RequestDelegate!;
            endpoint.RequestDelegate = context =>
            {
                Dashboard.Harden(context.Response);
                if (gate.Objection(context) is not var (status, reason))
                    return Problems.RunAsync(context, run, draining.Token);
                if (status == StatusCodes.Status401Unauthorized)
                    context.Response.Headers.WWWAuthenticate = "Bearer";
                return status == StatusCodes.Status401Unauthorized && Dashboard.IsFrontPage(context)
                    ? Dashboard.WriteSignInAsync(context, "")
                    : Problems.WriteAsync(context, status, reason);
            };
        });
        return endpoints;
    }
}
