namespace Sluice.Limits;

/// <summary>How much of the past a rule needs, and which other rule's log has that.</summary>
internal static class RuleHistory
{
    /// <summary>The most by which daylight saving lengthens a day.</summary>
    private static readonly TimeSpan LargestClockChange = TimeSpan.FromHours(2);

    /// <summary>A burst can be so large that it never comes back.</summary>
    private static readonly TimeSpan LongestReach = TimeSpan.FromDays(36500);

    /// <summary>
    /// How long a use can count against the rule: its window, or the time in which its whole burst comes back.
    /// </summary>
    public static TimeSpan Reach(this Rule rule) =>
        rule.Kind switch
        {
            RuleKind.Sliding => rule.Period,
            RuleKind.Paced => rule.Period * Math.Min((double)rule.Capacity / rule.Count, LongestReach / rule.Period),
            RuleKind.Calendar => rule.Period + LargestClockChange,
            _ => TimeSpan.Zero,
        };

    /// <summary>Whether the keeper's log has, at every moment, all that counts against the rule.</summary>
    public static bool KeepsHistoryOf(this Rule keeper, Rule rule)
    {
        if (keeper.Cost != rule.Cost)
            return false;
        if (keeper.Text == rule.Text)
            return true;

        // A calendar quota's log is empty after each reset.
        if (keeper.Kind == RuleKind.Calendar)
            return keeper.Resets == rule.Resets;
        return keeper.Period >= rule.Reach();
    }
}
