using System.Globalization;
using System.Text.RegularExpressions;
using static System.FormattableString;

namespace Sluice.Limits;

/// <summary>Reads the text of one rule. This is the one grammar in which rules are written.</summary>
internal readonly partial struct RuleParser
{
    private const int LongestRefillDays = 3660;

    private const string Examples =
        "Write it like 20/min, '100/s burst 10', '10 concurrent', '90000 tokens/min' "
        + "or '1000/day at 00:00 Europe/Paris'.";

    private static readonly TimeSpan LongestPeriod = TimeSpan.FromDays(366);

    private readonly string _text;
    private readonly Match _match;

    public RuleParser(string text)
    {
        _text = Require.Name(text, "rule");
        _match = Grammar().Match(text.Trim());
    }

    public Rule Parse()
    {
        if (!_match.Success)
            throw Bad("it is not a count, a slash and a period");

        var unitWord = Part("unit")?.ToLowerInvariant();
        if (unitWord is null)
            return ConcurrentRule();

        var count = Number(Part("count")!, Costs.Largest);
        var cost = Costs.Name(Part("cost") ?? Costs.Calls);
        var units = Number(Part("length") ?? "1", Costs.Largest);
        if (Part("time") is { } time)
            return CalendarRule(count, cost, units, unitWord, time);

        return WindowRule(count, cost, units, unitWord);
    }

    /// <summary>Such as <c>10 concurrent</c>.</summary>
    private Rule ConcurrentRule()
    {
        var count = Number(Part("count")!, Rule.MostConcurrent);
        return new Rule(Invariant($"{count} concurrent"), RuleKind.Concurrent, count);
    }

    /// <summary>Such as <c>1000/day at 00:00 Europe/Paris</c>.</summary>
    private Rule CalendarRule(long count, string cost, long units, string unitWord, string time)
    {
        // Several days, weeks or months are no calendar unit, and are refused as any other unknown one is.
        var unit = units == 1 ? unitWord : "";
        var resets = Resets.Parse(unit, time, Part("zone") ?? "UTC", Bad);
        return new Rule(
            Text: $"{SpellCount(count, cost)}/{resets}",
            Kind: RuleKind.Calendar,
            Count: count,
            Cost: cost,
            Period: resets.Length,
            Resets: resets
        );
    }

    /// <summary>Such as <c>20/min</c>, which slides, or <c>100/s burst 10</c>, which is paced.</summary>
    private Rule WindowRule(long count, string cost, long units, string unitWord)
    {
        if (Duration.Unit(unitWord) is not { } unit)
            throw Bad($"'{unitWord}' is not a unit of time (ms, s, min, h or day; with 'at', also week and month)");
        if (units > LongestPeriod / unit.Length)
            throw Bad("its period is longer than a year");

        var periodText = units == 1 ? unit.Name : Invariant($"{units}{unit.Name}");
        var sliding = new Rule(
            Text: $"{SpellCount(count, cost)}/{periodText}",
            Kind: RuleKind.Sliding,
            Count: count,
            Cost: cost,
            Period: TimeSpan.FromTicks(unit.Length.Ticks * units)
        );
        if (Part("burst") is not { } burstDigits)
            return sliding;

        var burst = Number(burstDigits, Costs.Largest);
        var refillDays = burst / (double)count * units * unit.Length.TotalDays;
        if (refillDays > LongestRefillDays)
            throw Bad("its burst would take over ten years to refill");

        return sliding with
        {
            Text = Invariant($"{sliding.Text} burst {burst}"),
            Kind = RuleKind.Paced,
            Burst = burst,
        };
    }

    private static string SpellCount(long count, string cost) =>
        cost == Costs.Calls ? Invariant($"{count}") : Invariant($"{count} {cost}");

    private string? Part(string name)
    {
        var group = _match.Groups[name];
        return group.Success ? group.Value : null;
    }

    private long Number(string digits, long most)
    {
        var isNumber = long.TryParse(digits, CultureInfo.InvariantCulture, out var number);
        var isInRange = number >= 1 && number <= most;
        if (!isNumber || !isInRange)
            throw Bad($"{digits} is not between 1 and {most}");

        return number;
    }

    private ArgumentException Bad(string cause) => new($"The rule '{_text}' cannot be read: {cause}. {Examples}");

    [GeneratedRegex(
        """
            ^(?<count>[0-9]+)
            (
                \s+concurrent
            |
                (\s+(?<cost>[a-z][a-z0-9_-]{0,31}))?
                \s*/\s*
                (?<length>[0-9]+)?\s*(?<unit>[a-z]+)
                (
                    \s+burst\s+(?<burst>[0-9]+)
                |
                    \s+at\s+(?<time>[0-9:]+)(\s+(?<zone>\S+))?
                )?
            )\z
            """,
        RegexOptions.IgnoreCase | RegexOptions.CultureInvariant | RegexOptions.IgnorePatternWhitespace
    )]
    private static partial Regex Grammar();
}
