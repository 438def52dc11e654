using System.Diagnostics;
using HdrHistogram;

namespace Sluice.Benchmarks;

internal static class Measure
{
    public static LongHistogram NewHistogram() => new(600_000_000, 2);

    public static void Check(bool holds, string what)
    {
        if (!holds)
            throw new BenchmarkException($"The result is wrong: {what}.");
    }

    /// <summary>Prints the parts as one line, with its numbers in the invariant culture.</summary>
    public static void Print(params FormattableString[] parts) =>
        Console.WriteLine(string.Join(' ', parts.Select(FormattableString.Invariant)));

    public static void PrintHeader(params string[] columns)
    {
        Console.WriteLine($"| {string.Join(" | ", columns)} |");
        Console.WriteLine("|" + string.Concat(columns.Select(_ => "---|")));
    }

    public static double Median(IEnumerable<double> values)
    {
        var sorted = values.Order().ToList();
        return (sorted[(sorted.Count - 1) / 2] + sorted[sorted.Count / 2]) / 2;
    }

    /// <summary>Has each caller repeat an operation, one after another, for a time.</summary>
    public static async Task<Round> LoopAsync(int callers, TimeSpan time, Func<int, Task> operation)
    {
        var clock = Stopwatch.StartNew();
        var all = NewHistogram();
        var loops = Enumerable.Range(0, callers).Select(caller => Task.Run(() => RepeatAsync(caller)));
        foreach (var latencies in await Task.WhenAll(loops))
            all.Add(latencies);
        return new(all.TotalCount / clock.Elapsed.TotalSeconds, all, all.TotalCount);

        async Task<LongHistogram> RepeatAsync(int caller)
        {
            var latencies = NewHistogram();
            var began = clock.Elapsed;
            while (began < time)
            {
                await operation(caller);
                var ended = clock.Elapsed;
                latencies.RecordValue((long)(ended - began).TotalMicroseconds);
                began = ended;
            }

            return latencies;
        }
    }

    public static Task ForAsync(int count, int parallel, Func<int, Task> operation)
    {
        var options = new ParallelOptions { MaxDegreeOfParallelism = parallel };
        return Parallel.ForAsync(0, count, options, async (i, _) => await operation(i));
    }

    public static async Task<double> SecondsAsync(Func<Task> work)
    {
        var clock = Stopwatch.StartNew();
        await work();
        return clock.Elapsed.TotalSeconds;
    }
}
