using System.Collections.Concurrent;
using System.Diagnostics.Metrics;
using System.Globalization;
using System.Text;

namespace Sluice.Server;

/// <summary>
/// Adds up this process's Sluice meter, and writes it as Prometheus text. OpenTelemetry's exporter for that has no
/// stable release.
/// </summary>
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

        // This makes the instruments, so that they are listed before their first use.
        _ = Telemetry.Items;
    }

    public string Text()
    {
        var text = new StringBuilder();
        foreach (var (instrument, allSeries) in _instruments.OrderBy(pair => pair.Key.Name, StringComparer.Ordinal))
            WriteInstrument(text, instrument, allSeries);
        return text.ToString();
    }

    public void Dispose() => _listener.Dispose();

    /// <summary>Each instrument has at most one label, with a few fixed values.</summary>
    private static void Record(double value, ReadOnlySpan<KeyValuePair<string, object?>> tags, object? state)
    {
        var hasLabel = tags.Length == 1;
        var labelName = hasLabel ? tags[0].Key : "";
        var labelValue = hasLabel ? (string)tags[0].Value! : "";

        var allSeries = (ConcurrentDictionary<string, Series>)state!;
        var series = allSeries.GetOrAdd(labelValue, Series.Create, labelName);
        series.Add(value);
    }

    private static void WriteInstrument(
        StringBuilder text,
        Instrument instrument,
        ConcurrentDictionary<string, Series> allSeries
    )
    {
        var isHistogram = instrument is Histogram<double>;
        var name = instrument.Name.Replace('.', '_') + (isHistogram ? "_seconds" : "_total");
        var type = isHistogram ? "histogram" : "counter";
        text.Append(CultureInfo.InvariantCulture, $"# HELP {name} {instrument.Description}\n");
        text.Append(CultureInfo.InvariantCulture, $"# TYPE {name} {type}\n");

        foreach (var (_, series) in allSeries.OrderBy(pair => pair.Key, StringComparer.Ordinal))
        {
            if (isHistogram)
                series.WriteHistogram(text, name);
            else
                series.WriteCounter(text, name);
        }
    }

    /// <summary>What one instrument has measured under one value of its label.</summary>
    private sealed class Series(string label)
    {
        private readonly Lock _lock = new();

        /// <summary>The last one counts what is above every bound.</summary>
        private readonly long[] _buckets = new long[Telemetry.Buckets.Length + 1];
        private double _sum;

        public static Series Create(string labelValue, string labelName) =>
            new(labelName.Length == 0 ? "" : $"{labelName.Replace('.', '_')}=\"{labelValue}\"");

        public void Add(double value)
        {
            var found = Array.BinarySearch(Telemetry.Buckets, value);
            var bucket = found < 0 ? ~found : found;
            lock (_lock)
            {
                _sum += value;
                _buckets[bucket]++;
            }
        }

        public void WriteCounter(StringBuilder text, string name)
        {
            lock (_lock)
                WriteLine(text, name, label, _sum);
        }

        public void WriteHistogram(StringBuilder text, string name)
        {
            lock (_lock)
            {
                long count = 0;
                for (var bucket = 0; bucket < _buckets.Length; bucket++)
                {
                    count += _buckets[bucket];
                    var bound = $"le=\"{UpperBound(bucket)}\"";
                    var labels = label.Length == 0 ? bound : $"{label},{bound}";
                    WriteLine(text, $"{name}_bucket", labels, count);
                }

                WriteLine(text, $"{name}_sum", label, _sum);
                WriteLine(text, $"{name}_count", label, count);
            }
        }

        private static string UpperBound(int bucket) =>
            bucket < Telemetry.Buckets.Length
                ? Telemetry.Buckets[bucket].ToString(CultureInfo.InvariantCulture)
                : "+Inf";

        private static void WriteLine(StringBuilder text, string name, string labels, double number)
        {
            var inBraces = labels.Length == 0 ? "" : "{" + labels + "}";
            text.Append(CultureInfo.InvariantCulture, $"{name}{inBraces} {number}\n");
        }
    }
}
