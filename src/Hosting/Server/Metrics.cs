using System.Collections.Concurrent;
using System.Diagnostics.Metrics;
using System.Globalization;
using System.Text;

namespace Sluice.Server;

/// <summary>Adds up this process's Sluice meter, and writes it as Prometheus text. OpenTelemetry's exporter for that has no stable release.</summary>
internal sealed class Metrics : IDisposable
{
    private readonly MeterListener _listener = new();
    private readonly ConcurrentDictionary<Instrument, ConcurrentDictionary<string, Series>> _instruments = [];

    public Metrics()
    {
        _listener.InstrumentPublished = (instrument, listener) =>
        {
            if (instrument.Meter.Name == Telemetry.Name)
                listener.EnableMeasurementEvents(instrument, _instruments.GetOrAdd(instrument, _ => []));
        };
        _listener.SetMeasurementEventCallback<double>((_, value, tags, state) => Record(value, tags, state));
        _listener.SetMeasurementEventCallback<long>((_, value, tags, state) => Record(value, tags, state));
        _listener.Start();
        _ = Telemetry.Items;
    }

    public string Text()
    {
        var text = new StringBuilder();
        foreach (var (instrument, all) in _instruments.OrderBy(pair => pair.Key.Name, StringComparer.Ordinal))
        {
            var isHistogram = instrument is Histogram<double>;
            var name = instrument.Name.Replace('.', '_') + (isHistogram ? "_seconds" : "_total");
            text.Append(
                CultureInfo.InvariantCulture,
                $"# HELP {name} {instrument.Description}\n# TYPE {name} {(isHistogram ? "histogram" : "counter")}\n"
            );
            foreach (var (value, series) in all.OrderBy(pair => pair.Key, StringComparer.Ordinal))
            {
                var label = series.Label.Length == 0 ? "" : $"{series.Label.Replace('.', '_')}=\"{value}\"";
                lock (series)
                {
                    long count = 0;
                    for (var i = 0; isHistogram && i < series.Buckets.Length; i++)
                        Line(
                            "_bucket",
                            $"{label},le=\"{(i < Telemetry.Buckets.Length ? Telemetry.Buckets[i].ToString(CultureInfo.InvariantCulture) : "+Inf")}\"".TrimStart(
                                ','
                            ),
                            count += series.Buckets[i]
                        );
                    Line(isHistogram ? "_sum" : "", label, series.Sum);
                    if (isHistogram)
                        Line("_count", label, count);
                }
            }

            void Line(string suffix, string labels, double number) =>
                text.Append(
                    CultureInfo.InvariantCulture,
                    $"{name}{suffix}{(labels.Length == 0 ? "" : $"{{{labels}}}")} {number}\n"
                );
        }

        return text.ToString();
    }

    public void Dispose() => _listener.Dispose();

    /// <summary>Each instrument has at most one label, with a few fixed values.</summary>
    private static void Record(double value, ReadOnlySpan<KeyValuePair<string, object?>> tags, object? state)
    {
        var series = ((ConcurrentDictionary<string, Series>)state!).GetOrAdd(
            tags is [var tag] ? (string)tag.Value! : "",
            static (_, name) => new(name),
            tags is [var named] ? named.Key : ""
        );
        var bucket = Array.BinarySearch(Telemetry.Buckets, value);
        lock (series)
        {
            series.Sum += value;
            series.Buckets[bucket < 0 ? ~bucket : bucket]++;
        }
    }

    private sealed class Series(string label)
    {
        public string Label => label;

        public long[] Buckets { get; } = new long[Telemetry.Buckets.Length + 1];

        public double Sum { get; set; }
    }
}
