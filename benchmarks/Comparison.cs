using System.Text;
using System.Text.Json;
using HdrHistogram;
using static System.FormattableString;

namespace Sluice.Benchmarks;

/// <summary>One side of a workload. It is given how long a round lasts, or for a job, how many items it has.</summary>
internal sealed record Side(string Name, Func<TimeSpan, int, Task<Round>> RunAsync);

/// <summary>Sluice first, then the peer that the target is for, then any that is only reported.</summary>
internal sealed record Workload(string Name, double Target, params Side[] Sides);

/// <summary>Runs the sides of each workload in alternate rounds, after a warm-up, and reports the medians.</summary>
internal sealed class Comparison(bool quick)
{
    private const int Items = 100_000;

    public static async Task RunAloneAsync(List<Workload> workloads)
    {
        foreach (var workload in workloads)
        {
            for (var clock = System.Diagnostics.Stopwatch.StartNew(); clock.Elapsed.TotalSeconds < 30; )
                Measure.Print(
                    $"{workload.Name}: {(await workload.Sides[0].RunAsync(TimeSpan.FromSeconds(6), Items)).PerSecond:N0} a second"
                );
        }
    }

    public async Task RunAsync(List<Workload> workloads, string? json, string? chart)
    {
        List<(Workload Workload, double Sluice, double Peer)> results = [];
        if (workloads.Count > 0)
            Console.WriteLine(
                "| Workload | System | A second (spread) | p50 | p99 | Longest | Ratio | Target |\n|---|---|---|---|---|---|---|---|"
            );
        foreach (var workload in workloads)
        {
            var rounds = workload.Sides.ToDictionary(side => side, _ => new List<Round>());

            // On two cores .NET needs many seconds to compile its hot code for good, most of all at first.
            foreach (var side in workload.Sides)
                await side.RunAsync(TimeSpan.FromSeconds(results.Count == 0 ? 8 : 3), Items / 2);
            for (
                var round = 0;
                round
                    < (
                        quick
                            ? workload.Name.StartsWith("job", StringComparison.Ordinal)
                                ? 2
                                : 3
                            : 5
                    );
                round++
            )
            {
                foreach (var side in round % 2 == 0 ? workload.Sides : workload.Sides.Reverse())
                    rounds[side].Add(await side.RunAsync(TimeSpan.FromSeconds(quick ? 1.5 : 2), Items));
            }

            var ours = Median(rounds[workload.Sides[0]]);
            results.Add((workload, ours, Median(rounds[workload.Sides[1]])));
            foreach (var (i, side) in workload.Sides.Index())
                Console.WriteLine(
                    Invariant(
                        $"| {(i == 0 ? $"`{workload.Name}`" : "")} | {side.Name} | {Describe(rounds[side])} | {(i == 0 ? "" : $"{ours / Median(rounds[side]):0.00}")} | {(i == 1 ? workload.Target : null)} |"
                    )
                );
        }

        if (json is not null)
            await File.WriteAllTextAsync(
                json,
                JsonSerializer.Serialize(
                    results.Select(result => new
                    {
                        workload = result.Workload.Name,
                        sluice = result.Sluice,
                        peer = result.Peer,
                        ratio = result.Sluice / result.Peer,
                    })
                ) + "\n"
            );
        if (chart is not null)
            await File.WriteAllTextAsync(
                chart,
                Chart([
                    .. results.Select(result =>
                        (result.Workload.Name, result.Sluice / result.Peer, result.Workload.Target)
                    ),
                ])
            );
    }

    private static double Median(List<Round> rounds) =>
        rounds.Select(round => round.PerSecond).Order().ToList() is var rates
            ? (rates[(rates.Count - 1) / 2] + rates[rates.Count / 2]) / 2
            : 0;

    private static string Describe(List<Round> rounds)
    {
        var all = Measure.NewHistogram();
        foreach (var latencies in rounds.Select(round => round.Latencies).OfType<LongHistogram>())
            all.Add(latencies);
        var times = ((double[])[50, 99, 100]).Select(percentile =>
            all.TotalCount == 0 ? "" : Invariant($"{all.GetValueAtPercentile(percentile) / 1000.0:#,0.0#} ms")
        );
        return Invariant(
            $"{Median(rounds):N0} ({rounds.Min(round => round.PerSecond):N0}–{rounds.Max(round => round.PerSecond):N0}) | {string.Join(" | ", times)}"
        );
    }

    /// <summary>The ratios on a logarithmic scale from 1/8 to 16, each with a mark at its target.</summary>
    private static string Chart(List<(string Name, double Ratio, double Target)> rows)
    {
        static double X(double ratio) => 140 + ((Math.Clamp(Math.Log2(ratio), -3, 4.4) + 3) * 68);
        var bottom = 40 + (rows.Count * 28);
        var svg = new StringBuilder(
            Invariant(
                $"<svg xmlns='http://www.w3.org/2000/svg' width='700' height='{bottom + 30}' font-family='sans-serif' font-size='13'>\n<rect width='100%' height='100%' fill='#fff'/>\n"
            )
        );
        svg.Append(
            "<text x='10' y='20'>Sluice's throughput as a multiple of the peer's. The black mark is the target.</text>\n"
        );
        foreach (var ratio in (double[])[0.125, 0.25, 0.5, 1, 2, 4, 8, 16])
            svg.Append(
                Invariant(
                    $"<path d='M{X(ratio):0} 34V{bottom}' stroke='{(ratio == 1 ? "#555" : "#ddd")}'/><text x='{X(ratio):0}' y='{bottom + 18}' text-anchor='middle'>{ratio}×</text>\n"
                )
            );
        foreach (var (i, (name, ratio, target)) in rows.Index())
        {
            var y = 40 + (i * 28);
            svg.Append(
                Invariant(
                    $"<text x='10' y='{y + 14}'>{name}</text><rect x='{Math.Min(X(1), X(ratio)):0}' y='{y}' width='{Math.Abs(X(ratio) - X(1)):0}' height='18' fill='{(ratio >= target ? "#4cb3c9" : "#e8a33d")}'/>"
                )
            );
            svg.Append(
                Invariant(
                    $"<path d='M{X(target):0} {y - 2}v22' stroke='#000' stroke-width='2'/><text x='{Math.Max(X(1), Math.Max(X(ratio), X(target))) + 6:0}' y='{y + 14}'>{ratio:0.00}</text>\n"
                )
            );
        }

        return svg.Append("</svg>\n").ToString();
    }
}
