using System.Globalization;
using System.Text.RegularExpressions;
using static System.FormattableString;

namespace Sluice.Limits;

internal enum RuleKind
{
    Sliding,
    Paced,
    Concurrent,
    Calendar,
}

/// <summary>One rule of a limit, and the one grammar in which rules are written.</summary>
/// <param name="Text">The rule in its normal spelling.</param>
/// <param name="Kind">How it counts.</param>
/// <param name="Count">How much a period allows, or how many calls may be in flight.</param>
/// <param name="Cost">What it counts.</param>
/// <param name="Period">The length of the window; for a calendar quota, about that.</param>
/// <param name="Burst">For a paced rule, how much may go at once.</param>
/// <param name="Resets">For a calendar quota, when it starts afresh.</param>
internal sealed partial record Rule(
    string Text,
    RuleKind Kind,
    long Count,
    string Cost = Costs.Calls,
    TimeSpan Period = default,
    long? Burst = null,
    Resets? Resets = null
)
{
    public const int MostPerLimit = 8;

    /// <summary>The calls in flight are named in the limit's record.</summary>
    public const int MostConcurrent = 5000;

    private const string Examples =
        "Write it like 20/min, '100/s burst 10', '10 concurrent', '90000 tokens/min' or '1000/day at 00:00 Europe/Paris'.";

    /// <summary>How much may count against it at once.</summary>
    public long Capacity => Burst ?? Count;

    public static Rule[] ParseAll(IEnumerable<string> rules)
    {
        ArgumentNullException.ThrowIfNull(rules);
        Rule[] parsed = [.. rules.Select(Parse).DistinctBy(rule => rule.Text)];
        return parsed.Length <= MostPerLimit
            ? parsed
            : throw new ArgumentException($"A limit has at most {MostPerLimit} rules, but {parsed.Length} were given.");
    }

    /// <summary>Checks rules, and gives them in their normal spelling.</summary>
    public static string[] Spell(IEnumerable<string> rules) => [.. ParseAll(rules).Select(rule => rule.Text)];

    public static Rule Parse(string text)
    {
        var match = Grammar().Match(Require.Name(text, "rule").Trim());
        if (!match.Success)
            throw Bad(text, "it is not a count, a slash and a period");

        string? Part(string name) => match.Groups[name] is { Success: true } group ? group.Value : null;
        var count = Number(text, Part("count")!, Part("unit") is null ? MostConcurrent : Costs.Largest);
        if (Part("unit")?.ToLowerInvariant() is not { } word)
            return new(Invariant($"{count} concurrent"), RuleKind.Concurrent, count);

        var cost = Costs.Name(Part("cost") ?? Costs.Calls);
        var start = Invariant($"{count}{(cost == Costs.Calls ? "" : " " + cost)}/");
        var length = Number(text, Part("length") ?? "1", Costs.Largest);
        if (Part("time") is { } time)
        {
            var resets = Resets.Parse(length == 1 ? word : "", time, Part("zone") ?? "UTC", cause => Bad(text, cause));
            return new(start + resets, RuleKind.Calendar, count, cost, resets.Length, Resets: resets);
        }

        if (Duration.Unit(word) is not var (unit, unitName))
            throw Bad(text, $"'{word}' is not a unit of time (ms, s, min, h or day; with 'at', also week and month)");
        if (length > TimeSpan.FromDays(366) / unit)
            throw Bad(text, "its period is longer than a year");

        long? burst = Part("burst") is { } digits ? Number(text, digits, Costs.Largest) : null;
        if (burst / (double)count * length * unit.TotalDays > 3660)
            throw Bad(text, "its burst would take over ten years to refill");

        var spelling = Invariant(
            $"{start}{(length == 1 ? null : length)}{unitName}{(burst is null ? null : " burst ")}{burst}"
        );
        return new(
            spelling,
            burst is null ? RuleKind.Sliding : RuleKind.Paced,
            count,
            cost,
            TimeSpan.FromTicks(unit.Ticks * length),
            burst
        );
    }

    private static long Number(string rule, string digits, long most) =>
        long.TryParse(digits, CultureInfo.InvariantCulture, out var number) && number >= 1 && number <= most
            ? number
            : throw Bad(rule, $"{digits} is not between 1 and {most}");

    private static ArgumentException Bad(string rule, string cause) =>
        new($"The rule '{rule}' cannot be read: {cause}. {Examples}");

    [GeneratedRegex(
        @"^(?<count>[0-9]+)(\s+concurrent|(\s+(?<cost>[a-z][a-z0-9_-]{0,31}))?\s*/\s*(?<length>[0-9]+)?\s*(?<unit>[a-z]+)(\s+burst\s+(?<burst>[0-9]+)|\s+at\s+(?<time>[0-9:]+)(\s+(?<zone>\S+))?)?)\z",
        RegexOptions.IgnoreCase | RegexOptions.CultureInvariant
    )]
    private static partial Regex Grammar();
}
