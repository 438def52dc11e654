using System.Diagnostics;
using System.Text.Json;
using HdrHistogram;
using static System.FormattableString;
using static Sluice.Benchmarks.Measure;

namespace Sluice.Benchmarks;

/// <summary>Runs the sides of each workload in alternate rounds, after a warm-up, and reports the medians.</summary>
internal sealed class Comparison(bool quick)
{
    private const int Items = 100_000;

    public static async Task RunAloneAsync(List<Workload> workloads)
    {
        foreach (var workload in workloads)
        {
            var clock = Stopwatch.StartNew();
            while (clock.Elapsed.TotalSeconds < 30)
            {
                var round = await workload.Sides[0].RunAsync(TimeSpan.FromSeconds(6), Items);
                Print($"{workload.Name}: {round.PerSecond:N0} a second");
            }
        }
    }

    public async Task RunAsync(List<Workload> workloads, string? json, string? chart)
    {
        if (workloads.Count > 0)
            PrintHeader("Workload", "System", "A second (spread)", "p50", "p99", "Longest", "Ratio", "Target");

        List<Outcome> outcomes = [];
        foreach (var workload in workloads)
        {
            // On two cores .NET needs many seconds to compile its hot code for good, most of all at first.
            var warmUp = TimeSpan.FromSeconds(outcomes.Count == 0 ? 8 : 3);
            foreach (var side in workload.Sides)
                await side.RunAsync(warmUp, Items / 2);

            var rounds = await TakeTurnsAsync(workload);
            PrintRows(workload, rounds);
            outcomes.Add(new(workload, Rate(rounds[workload.Sides[0]]), Rate(rounds[workload.Sides[1]])));
        }

        if (json is not null)
            await File.WriteAllTextAsync(json, ToJson(outcomes) + "\n");
        if (chart is not null)
            await File.WriteAllTextAsync(chart, Chart.Draw(outcomes));
    }

    private async Task<Dictionary<Side, List<Round>>> TakeTurnsAsync(Workload workload)
    {
        var rounds = workload.Sides.ToDictionary(side => side, _ => new List<Round>());
        var time = TimeSpan.FromSeconds(quick ? 1.5 : 2);
        for (var round = 0; round < RoundsOf(workload); round++)
        {
            var order = round % 2 == 0 ? workload.Sides : workload.Sides.Reverse();
            foreach (var side in order)
                rounds[side].Add(await side.RunAsync(time, Items));
        }

        return rounds;
    }

    private int RoundsOf(Workload workload)
    {
        if (!quick)
            return 5;
        return workload.Name.StartsWith("job", StringComparison.Ordinal) ? 2 : 3;
    }

    private static double Rate(List<Round> rounds) => Median(rounds.Select(round => round.PerSecond));

    private static void PrintRows(Workload workload, Dictionary<Side, List<Round>> rounds)
    {
        var ours = Rate(rounds[workload.Sides[0]]);
        foreach (var (i, side) in workload.Sides.Index())
        {
            var name = i == 0 ? $"`{workload.Name}`" : "";
            double? ratio = i == 0 ? null : ours / Rate(rounds[side]);
            double? target = i == 1 ? workload.Target : null;
            Print($"| {name} | {side.Name} | {Describe(rounds[side])} | {ratio:0.00} | {target} |");
        }
    }

    private static string Describe(List<Round> rounds)
    {
        var all = NewHistogram();
        foreach (var latencies in rounds.Select(round => round.Latencies).OfType<LongHistogram>())
            all.Add(latencies);

        var slowest = rounds.Min(round => round.PerSecond);
        var fastest = rounds.Max(round => round.PerSecond);
        return Invariant($"{Rate(rounds):N0} ({slowest:N0}–{fastest:N0}) | {At(50)} | {At(99)} | {At(100)}");

        string At(double percentile) =>
            all.TotalCount == 0 ? "" : Invariant($"{all.GetValueAtPercentile(percentile) / 1000.0:#,0.0#} ms");
    }

    private static string ToJson(List<Outcome> outcomes)
    {
        var rows = outcomes.Select(outcome => new
        {
            workload = outcome.Workload.Name,
            sluice = outcome.Sluice,
            peer = outcome.Peer,
            ratio = outcome.Ratio,
        });
        return JsonSerializer.Serialize(rows);
    }
}
