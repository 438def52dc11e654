using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Diagnostics;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;
using OpenTelemetry.Metrics;
using OpenTelemetry.Resources;
using OpenTelemetry.Trace;
using Sluice.Http;

namespace Sluice.Server;

/// <summary>What the ready-made server serves and exports, beyond <c>MapSluice</c>.</summary>
internal static class ServerHttp
{
    public static void AddHttp(this WebApplicationBuilder builder, SluiceOptions options)
    {
        var setting = builder.Configuration["Sluice:Urls"] ?? SluiceServer.DefaultUrl;
        var urls = setting.Split(';', StringSplitOptions.TrimEntries);
        foreach (var url in urls)
            CheckUrl(url, options);
        foreach (var endpoint in builder.Configuration.GetSection("Kestrel:Endpoints").GetChildren())
            CheckUrl(endpoint["Url"] ?? "", options);

        builder.WebHost.UseKestrel(kestrel => kestrel.Configure(builder.Configuration.GetSection("Kestrel")));
        builder.WebHost.UseUrls(urls);

        builder.Services.AddRouting();
        builder.Services.AddSingleton<Metrics>();
        builder.Services.AddApiDescription();
        OrleansDashboard.AddTo(builder);
        AddExport(builder);
    }

    public static void MapHttp(this WebApplication app)
    {
        app.UseStatusCodePages(ExplainMissingRouteAsync);
        new HealthRoutes(app.Services.GetRequiredService<Readiness>()).Map(app);
        app.MapSluice();

        var metrics = app.Services.GetRequiredService<Metrics>();
        var guarded = app.MapGroup("").Guarded(app.Gate(), app.Services);
        guarded.MapOpenApi();
        guarded.MapGet("/metrics", context => WriteMetricsAsync(context.Response, metrics));
        new OrleansDashboard(app.Services).Map(guarded);
    }

    private static void CheckUrl(string url, SluiceOptions options)
    {
        var isHttp =
            url.StartsWith("http://", StringComparison.Ordinal) || url.StartsWith("https://", StringComparison.Ordinal);
        if (!isHttp)
            throw new ArgumentException(
                $"Sluice:Urls (--urls) takes a URL like {SluiceServer.DefaultUrl}, not '{url}'."
            );

        var isLoopback = Uri.TryCreate(url, UriKind.Absolute, out var uri) && Gate.IsLoopback(uri.Host);
        if (!isLoopback && string.IsNullOrEmpty(options.ApiKey))
            throw new ArgumentException(
                $"{url} is not loopback, and whoever reaches it can move money and run jobs. "
                    + "Set a key in Sluice:ApiKey (the variable Sluice__ApiKey)."
            );
    }

    private static Task ExplainMissingRouteAsync(StatusCodeContext refused)
    {
        var context = refused.HttpContext;
        var request = context.Request;
        var detail = $"There is no route {request.Method} {request.Path}. They are listed in /openapi/v1.json.";
        return Problems.WriteAsync(context, context.Response.StatusCode, detail);
    }

    private static Task WriteMetricsAsync(HttpResponse response, Metrics metrics)
    {
        response.ContentType = "text/plain; version=0.0.4; charset=utf-8";
        return response.WriteAsync(metrics.Text());
    }

    private static void AddExport(WebApplicationBuilder builder)
    {
        var wantsTraces = HasEndpointFor("TRACES");
        var wantsMetrics = HasEndpointFor("METRICS");
        if (!wantsTraces && !wantsMetrics)
            return;

        var export = builder.Services.AddOpenTelemetry();
        export.ConfigureResource(resource => resource.AddService("sluice").AddEnvironmentVariableDetector());
        if (wantsTraces)
            export.WithTracing(traces => traces.AddSource(Telemetry.Name, "Microsoft.AspNetCore").AddOtlpExporter());
        if (wantsMetrics)
            export.WithMetrics(metrics => metrics.AddMeter(Telemetry.Name, "System.Runtime").AddOtlpExporter());

        bool HasEndpointFor(string signal)
        {
            var own = builder.Configuration[$"OTEL_EXPORTER_OTLP_{signal}_ENDPOINT"];
            var shared = builder.Configuration["OTEL_EXPORTER_OTLP_ENDPOINT"];
            return !string.IsNullOrEmpty(own ?? shared);
        }
    }
}
