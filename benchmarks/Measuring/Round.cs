using HdrHistogram;

namespace Sluice.Benchmarks;

/// <summary>One round: operations a second, and each one's latency in microseconds where that means anything.</summary>
internal sealed record Round(double PerSecond, LongHistogram? Latencies = null, long Count = 0);
