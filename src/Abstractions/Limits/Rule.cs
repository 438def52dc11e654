namespace Sluice.Limits;

internal enum RuleKind
{
    Sliding,
    Paced,
    Concurrent,
    Calendar,
}

/// <summary>One rule of a limit. <see cref="RuleParser"/> has the grammar in which it is written.</summary>
/// <param name="Text">The rule in its normal spelling.</param>
/// <param name="Kind">How it counts.</param>
/// <param name="Count">How much a period allows, or how many calls may be in flight.</param>
/// <param name="Cost">What it counts.</param>
/// <param name="Period">The length of the window; for a calendar quota, about that.</param>
/// <param name="Burst">For a paced rule, how much may go at once.</param>
/// <param name="Resets">For a calendar quota, when it starts afresh.</param>
internal sealed record Rule(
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

    /// <summary>How much may count against it at once.</summary>
    public long Capacity => Burst ?? Count;

    public static Rule[] ParseAll(IEnumerable<string> rules)
    {
        ArgumentNullException.ThrowIfNull(rules);
        Rule[] parsed = [.. rules.Select(Parse).DistinctBy(rule => rule.Text)];
        if (parsed.Length > MostPerLimit)
            throw new ArgumentException($"A limit has at most {MostPerLimit} rules, but {parsed.Length} were given.");

        return parsed;
    }

    /// <summary>Checks rules, and gives them in their normal spelling.</summary>
    public static string[] Spell(IEnumerable<string> rules) => [.. ParseAll(rules).Select(rule => rule.Text)];

    public static Rule Parse(string text) => new RuleParser(text).Parse();
}
