using OpenTelemetry;

namespace Sluice;

/// <summary>Gives Sluice's metrics and traces to an application's OpenTelemetry.</summary>
public static class SluiceTelemetryExtensions
{
    /// <summary>Listens to the meter and the activity source <c>Sluice</c>. It adds no exporter.</summary>
    public static OpenTelemetryBuilder WithSluice(this OpenTelemetryBuilder telemetry)
    {
        ArgumentNullException.ThrowIfNull(telemetry);
        telemetry.WithMetrics(metrics => metrics.AddMeter(Telemetry.Name));
        telemetry.WithTracing(traces => traces.AddSource(Telemetry.Name));
        return telemetry;
    }
}
