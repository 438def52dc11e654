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
    /// Long waits end this long after the host has begun to stop, so that short requests finish and long ones do not
    /// hold it up.
    /// </summary>
    private static readonly TimeSpan GraceTime = TimeSpan.FromSeconds(3);

    /// <summary>
    /// Maps the API under <c>/v1</c> and the dashboard at <c>/</c>. Put your policy on the result, as with
    /// <c>RequireAuthorization</c>. With neither a policy nor <see cref="SluiceOptions.ApiKey"/>, only this machine is
    /// served.
    /// </summary>
    /// <param name="routes">The application, which must have Sluice as a silo or as a client.</param>
    /// <param name="prefix">What goes before every path, such as <c>/sluice</c>. Default: nothing.</param>
    /// <exception cref="InvalidOperationException">The application has no Sluice.</exception>
    public static IEndpointConventionBuilder MapSluice(this IEndpointRouteBuilder routes, string prefix = "")
    {
        var registered = routes.ServiceProvider.GetService<IServiceProviderIsService>();
        if (registered is not null && !registered.IsService(typeof(SluiceClient)))
            throw new InvalidOperationException(
                "MapSluice needs Sluice. Call builder.AddSluice() first, or AddSluice() on an Orleans silo or client."
            );

        var all = routes.MapGroup(prefix);
        var gate = routes.Gate();
        new SignIn(gate).Map(all);

        var guarded = all.MapGroup("").Guarded(gate, routes.ServiceProvider);
        new Dashboard(gate).Map(guarded);
        MapApi(guarded.MapGroup("/v1"));
        return all;
    }

    internal static Gate Gate(this IEndpointRouteBuilder routes)
    {
        // Only a silo has registered its options. A client's keys come from its configuration.
        var services = routes.ServiceProvider;
        var options = services.GetService<SluiceOptions>()
            ?? SluiceOptions.Read(services.GetRequiredService<IConfiguration>(), configure: null);
        return new Gate(options);
    }

    /// <summary>Puts the endpoints behind the gate, and turns their failures into statuses.</summary>
    internal static TBuilder Guarded<TBuilder>(this TBuilder endpoints, Gate gate, IServiceProvider services)
        where TBuilder : IEndpointConventionBuilder
    {
        var draining = new CancellationTokenSource();
        var lifetime = services.GetRequiredService<IHostApplicationLifetime>();
        lifetime.ApplicationStopping.Register(() => draining.CancelAfter(GraceTime));

        endpoints.Add(endpoint =>
        {
            var run = endpoint.RequestDelegate!;
            endpoint.RequestDelegate = context => GuardAsync(context, gate, run, draining.Token);
        });
        return endpoints;
    }

    private static void MapApi(RouteGroupBuilder api)
    {
        LockRoutes.Map(api.MapGroup("/locks").WithTags("locks"));

        var accounts = api.MapGroup("").WithTags("accounts");
        AccountRoutes.Map(accounts);
        OperationRoutes.Map(accounts);

        new LimitRoutes().Map(api.MapGroup("/limits").WithTags("limits"));

        var jobs = api.MapGroup("").WithTags("jobs");
        JobRoutes.Map(jobs);
        ScheduleRoutes.Map(jobs);
        KeptRoutes.Map(jobs);

        ClusterRoutes.Map(api);
    }

    private static Task GuardAsync(HttpContext context, Gate gate, RequestDelegate endpoint, CancellationToken draining)
    {
        Dashboard.Harden(context.Response);
        var objection = gate.FindObjection(context);
        if (objection is null)
            return Problems.RunAsync(context, endpoint, draining);

        if (objection.Status == StatusCodes.Status401Unauthorized)
        {
            context.Response.Headers.WWWAuthenticate = "Bearer";
            if (Dashboard.IsFrontPage(context))
                return SignIn.WritePageAsync(context, complaint: "");
        }

        return Problems.WriteAsync(context, objection.Status, objection.Reason);
    }
}
