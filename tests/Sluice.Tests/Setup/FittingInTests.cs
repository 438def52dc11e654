using System.Collections.Concurrent;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Diagnostics.HealthChecks;
using Microsoft.Extensions.Hosting;
using OpenTelemetry;
using OpenTelemetry.Metrics;

namespace Sluice.Tests.Setup;

public sealed class FittingInTests : IDisposable
{
    private readonly TempFolder _folder = new();

    public void Dispose() => _folder.Dispose();

    [Fact]
    public async Task Application_is_healthy_until_it_drains()
    {
        await using var app = await App.StartAsync(_folder, builder => builder.Services.AddHealthChecks().AddSluice());
        var health = app.Services.GetRequiredService<HealthCheckService>();
        Assert.Equal(HealthStatus.Healthy, (await health.CheckHealthAsync()).Status);

        app.Services.GetRequiredService<IHostApplicationLifetime>().StopApplication();
        var ready = Assert.Single((await health.CheckHealthAsync(check => check.Tags.Contains("ready"))).Entries).Value;
        Assert.Equal(HealthStatus.Unhealthy, ready.Status);
        Assert.Equal("draining", ready.Description);
    }

    [Fact]
    public async Task One_line_gives_OpenTelemetry_the_metrics_and_the_traces()
    {
        ConcurrentQueue<string> seen = [];
        var metrics = new Exporter<Metric>(metric => seen.Enqueue(metric.Name));
        var spans = new Exporter<System.Diagnostics.Activity>(span => seen.Enqueue(span.DisplayName));
        await using var app = await App.StartAsync(_folder, builder =>
        {
            var telemetry = builder.Services.AddOpenTelemetry().WithSluice();
            telemetry.WithMetrics(meters => meters.AddReader(new BaseExportingMetricReader(metrics)));
            telemetry.WithTracing(traces =>
                OpenTelemetry.Trace.TracerProviderBuilderExtensions.AddProcessor(
                    traces,
                    new SimpleActivityExportProcessor(spans)
                )
            );
        });

        await (await app.Sluice.Jobs.StartAsync<int, int>("echo", [7])).AllAsync();
        app.Services.GetRequiredService<MeterProvider>().ForceFlush();
        Assert.Contains("sluice.storage.operation.duration", seen);
        await Until(() => seen.Contains("process echo"));
    }

    private sealed class Exporter<T>(Action<T> see) : BaseExporter<T>
        where T : class
    {
        public override ExportResult Export(in Batch<T> batch)
        {
            foreach (var item in batch)
                see(item);
            return ExportResult.Success;
        }
    }
}
