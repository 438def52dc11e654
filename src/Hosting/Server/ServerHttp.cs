using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;
using OpenTelemetry.Metrics;
using OpenTelemetry.Resources;
using OpenTelemetry.Trace;
using Orleans.Dashboard;
using Sluice.Http;

namespace Sluice.Server;

/// <summary>What the ready-made server serves and exports, beyond <c>MapSluice</c>.</summary>
internal static class ServerHttp
{
    private const string OrleansPolicy =
        "default-src 'self' data:; style-src 'self' 'unsafe-inline'; script-src 'self' 'unsafe-inline'; frame-ancestors 'none'";

    public static void AddHttp(this WebApplicationBuilder builder, SluiceOptions options)
    {
        var urls = (builder.Configuration["Sluice:Urls"] ?? SluiceServer.DefaultUrl).Split(
            ';',
            StringSplitOptions.TrimEntries
        );
        foreach (
            var url in urls.Concat(
                builder
                    .Configuration.GetSection("Kestrel:Endpoints")
                    .GetChildren()
                    .Select(endpoint => endpoint["Url"] ?? "")
            )
        )
        {
            if (
                !url.StartsWith("http://", StringComparison.Ordinal)
                && !url.StartsWith("https://", StringComparison.Ordinal)
            )
                throw new ArgumentException(
                    $"Sluice:Urls (--urls) takes a URL like {SluiceServer.DefaultUrl}, not '{url}'."
                );
            if (
                string.IsNullOrEmpty(options.ApiKey)
                && !(Uri.TryCreate(url, UriKind.Absolute, out var uri) && Gate.IsLoopback(uri.Host))
            )
                throw new ArgumentException(
                    $"{url} is not loopback, and whoever reaches it can move money and run jobs. Set a key in Sluice:ApiKey (the variable Sluice__ApiKey)."
                );
        }

        builder
            .WebHost.UseKestrel(kestrel => kestrel.Configure(builder.Configuration.GetSection("Kestrel")))
            .UseUrls(urls);
        builder
            .Services.AddRouting()
            .AddSingleton<Metrics>()
            .AddSingleton(new OrleansDashboardPath("orleans/"))
            .AddApiDescription();
        AddOrleansDashboard(builder);
        AddExport(builder);
    }

    public static void MapHttp(this WebApplication app)
    {
        app.UseStatusCodePages(refused =>
            Problems.WriteAsync(
                refused.HttpContext,
                refused.HttpContext.Response.StatusCode,
                $"There is no route {refused.HttpContext.Request.Method} {refused.HttpContext.Request.Path}. They are listed in /openapi/v1.json."
            )
        );
        new HealthRoutes(app.Services.GetRequiredService<Readiness>()).Map(app);
        app.MapSluice();

        var (guarded, metrics) = (
            app.MapGroup("").Guarded(app.Gate(), app.Services),
            app.Services.GetRequiredService<Metrics>()
        );
        guarded.MapOpenApi();
        guarded.MapGet("/metrics", context =>
        {
            context.Response.ContentType = "text/plain; version=0.0.4; charset=utf-8";
            return context.Response.WriteAsync(metrics.Text());
        });

        // Mapping it unpacks some 30 MB of its files, so that waits until someone looks.
        var orleans = new Lazy<RequestDelegate>(() =>
            new ApplicationBuilder(app.Services)
                .UseRouting()
                .UseEndpoints(routes => routes.MapOrleansDashboard("/orleans"))
                .Build()
        );
        guarded.Map("/orleans/{**rest}", context =>
        {
            context.SetEndpoint(null);
            context.Response.Headers.ContentSecurityPolicy = OrleansPolicy;
            return orleans.Value(context);
        });
    }

    /// <summary>It is added without its listeners to every Orleans meter, call and log line, which would slow each message.</summary>
    private static void AddOrleansDashboard(WebApplicationBuilder builder) =>
        builder.UseOrleans(silo =>
        {
            Type[] listeners =
            [
                typeof(IHostedService),
                typeof(ILifecycleParticipant<ISiloLifecycle>),
                typeof(IIncomingGrainCallFilter),
                typeof(ILoggerProvider),
            ];
            var before = silo.Services.Count;
            silo.AddDashboard(dashboard => (dashboard.HideTrace, dashboard.CounterUpdateIntervalMs) = (true, 5000));
            foreach (
                var service in silo
                    .Services.Skip(before)
                    .Where(service => listeners.Contains(service.ServiceType))
                    .ToList()
            )
                silo.Services.Remove(service);
        });

    private static void AddExport(WebApplicationBuilder builder)
    {
        bool Wants(string signal) =>
            !string.IsNullOrEmpty(
                builder.Configuration[$"OTEL_EXPORTER_OTLP_{signal}_ENDPOINT"]
                    ?? builder.Configuration["OTEL_EXPORTER_OTLP_ENDPOINT"]
            );
        if (!Wants("TRACES") && !Wants("METRICS"))
            return;

        var export = builder
            .Services.AddOpenTelemetry()
            .ConfigureResource(resource => resource.AddService("sluice").AddEnvironmentVariableDetector());
        if (Wants("TRACES"))
            export.WithTracing(traces => traces.AddSource(Telemetry.Name, "Microsoft.AspNetCore").AddOtlpExporter());
        if (Wants("METRICS"))
            export.WithMetrics(metrics => metrics.AddMeter(Telemetry.Name, "System.Runtime").AddOtlpExporter());
    }
}
