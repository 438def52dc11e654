using System.Diagnostics;
using HdrHistogram;

namespace Sluice.Benchmarks;

internal sealed class BenchmarkException(string message) : Exception(message);

/// <summary>One round: operations a second, and each one's latency in microseconds where that means something.</summary>
internal sealed record Round(double PerSecond, LongHistogram? Latencies = null, long Count = 0);

internal static class Measure
{
    public static LongHistogram NewHistogram() => new(600_000_000, 2);

    public static void Check(bool holds, string what)
    {
        if (!holds)
            throw new BenchmarkException($"The result is wrong: {what}.");
    }

    public static void Print(FormattableString line) => Console.WriteLine(FormattableString.Invariant(line));

    /// <summary>Has each caller repeat an operation, one after another, for a time.</summary>
    public static async Task<Round> LoopAsync(int callers, TimeSpan time, Func<int, Task> operation)
    {
        var clock = Stopwatch.StartNew();
        var all = NewHistogram();
        foreach (
            var one in await Task.WhenAll(
                Enumerable
                    .Range(0, callers)
                    .Select(caller =>
                        Task.Run(async () =>
                        {
                            var latencies = NewHistogram();
                            for (var began = clock.Elapsed; began < time; )
                            {
                                await operation(caller);
                                var ended = clock.Elapsed;
                                latencies.RecordValue((long)(ended - began).TotalMicroseconds);
                                began = ended;
                            }

                            return latencies;
                        })
                    )
            )
        )
        {
            all.Add(one);
        }

        return new(all.TotalCount / clock.Elapsed.TotalSeconds, all, all.TotalCount);
    }

    public static Task ForAsync(int count, int parallel, Func<int, Task> operation) =>
        Parallel.ForAsync(0, count, new ParallelOptions { MaxDegreeOfParallelism = parallel }, async (i, _) =>
            await operation(i)
        );

    public static async Task<double> SecondsAsync(Func<Task> work)
    {
        var clock = Stopwatch.StartNew();
        await work();
        return clock.Elapsed.TotalSeconds;
    }
}
