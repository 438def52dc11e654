using System.Globalization;
using System.Text.RegularExpressions;

namespace Sluice.Limits;

/// <summary>One rule of a limit, and the one grammar in which rules are written.</summary>
/// <param name="Text">The rule in its normal spelling.</param>
/// <param name="Count">How many calls a period allows.</param>
/// <param name="Period">The length of the window.</param>
/// <param name="Burst">For a paced rule, how many calls may go at once; null for a sliding window.</param>
internal sealed partial record Rule(string Text, long Count, TimeSpan Period, long? Burst)
{
    public const int MostPerLimit = 8;
    private const long LargestCount = 1_000_000_000_000;
    private const string Examples = "Write it like 20/min, 100/10s or '100/s burst 10'.";

    public static Rule[] ParseAll(IEnumerable<string> rules)
    {
        ArgumentNullException.ThrowIfNull(rules);
        Rule[] parsed = [.. rules.Select(Parse).Distinct()];
        return parsed.Length <= MostPerLimit
            ? parsed
            : throw new ArgumentException($"A limit has at most {MostPerLimit} rules, but {parsed.Length} were given.");
    }

    public static Rule Parse(string text)
    {
        var match = Grammar().Match(Require.Name(text, "rule").Trim());
        if (!match.Success)
            throw Bad(text, "it is not a count, a slash and a period");

        var count = Number(text, match.Groups["count"].Value);
        var length = match.Groups["length"].Success ? Number(text, match.Groups["length"].Value) : 1;
        if (Duration.Unit(match.Groups["unit"].Value) is not var (unit, unitName))
            throw Bad(text, $"'{match.Groups["unit"].Value}' is not a unit of time (ms, s, min, h or day)");
        if (length > TimeSpan.FromDays(366) / unit)
            throw Bad(text, "its period is longer than a year");

        long? burst = match.Groups["burst"].Success ? Number(text, match.Groups["burst"].Value) : null;
        if (burst / (double)count * length * unit.TotalDays > 3660)
            throw Bad(text, "its burst would take over ten years to refill");

        var spelling = FormattableString.Invariant($"{count}/{(length == 1 ? null : length)}{unitName}{(burst is null ? null : " burst ")}{burst}");
        return new Rule(spelling, count, TimeSpan.FromTicks(unit.Ticks * length), burst);
    }

    private static long Number(string rule, string digits) =>
        long.TryParse(digits, CultureInfo.InvariantCulture, out var number) && number is >= 1 and <= LargestCount
            ? number
            : throw Bad(rule, $"{digits} is not between 1 and {LargestCount}");

    private static ArgumentException Bad(string rule, string cause) => new($"The rule '{rule}' cannot be read: {cause}. {Examples}");

    [GeneratedRegex(@"^(?<count>[0-9]+)\s*/\s*(?<length>[0-9]+)?\s*(?<unit>[a-z]+)(\s+burst\s+(?<burst>[0-9]+))?$", RegexOptions.IgnoreCase | RegexOptions.CultureInvariant)]
    private static partial Regex Grammar();
}
