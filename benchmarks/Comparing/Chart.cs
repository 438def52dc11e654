using static System.FormattableString;

namespace Sluice.Benchmarks;

/// <summary>The ratios as SVG, on a logarithmic scale from 1/8 to 16, each with a mark at its target.</summary>
internal static class Chart
{
    private const string Title = "Sluice's throughput as a multiple of the peer's. The black mark is the target.";
    private const string Font = "font-family='sans-serif' font-size='13'";

    private static readonly double[] Ticks = [0.125, 0.25, 0.5, 1, 2, 4, 8, 16];

    public static string Draw(List<Outcome> outcomes)
    {
        var bottom = Y(outcomes.Count);
        string[] lines =
        [
            Invariant($"<svg xmlns='http://www.w3.org/2000/svg' width='700' height='{bottom + 30}' {Font}>"),
            "<rect width='100%' height='100%' fill='#fff'/>",
            $"<text x='10' y='20'>{Title}</text>",
            .. Ticks.Select(ratio => Tick(ratio, bottom)),
            .. outcomes.Select((outcome, row) => Bar(outcome, Y(row))),
            "</svg>",
        ];
        return string.Join('\n', lines) + "\n";
    }

    private static double X(double ratio) => 140 + ((Math.Clamp(Math.Log2(ratio), -3, 4.4) + 3) * 68);

    private static int Y(int row) => 40 + (row * 28);

    private static string Tick(double ratio, int bottom)
    {
        var colour = ratio == 1 ? "#555" : "#ddd";
        return Invariant($"<path d='M{X(ratio):0} 34V{bottom}' stroke='{colour}'/>")
            + Invariant($"<text x='{X(ratio):0}' y='{bottom + 18}' text-anchor='middle'>{ratio}×</text>");
    }

    private static string Bar(Outcome outcome, int y)
    {
        var left = Math.Min(X(1), X(outcome.Ratio));
        var right = Math.Max(X(1), X(outcome.Ratio));
        var mark = X(outcome.Workload.Target);
        var colour = outcome.Ratio >= outcome.Workload.Target ? "#4cb3c9" : "#e8a33d";

        return Invariant($"<text x='10' y='{y + 14}'>{outcome.Workload.Name}</text>")
            + Invariant($"<rect x='{left:0}' y='{y}' width='{right - left:0}' height='18' fill='{colour}'/>")
            + Invariant($"<path d='M{mark:0} {y - 2}v22' stroke='#000' stroke-width='2'/>")
            + Invariant($"<text x='{Math.Max(right, mark) + 6:0}' y='{y + 14}'>{outcome.Ratio:0.00}</text>");
    }
}
