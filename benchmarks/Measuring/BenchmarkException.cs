namespace Sluice.Benchmarks;

internal sealed class BenchmarkException(string message) : Exception(message);
