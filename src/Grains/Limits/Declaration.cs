namespace Sluice.Limits;

/// <summary>The rules that one deployment declares, or those of them that have not lapsed.</summary>
internal sealed class Declaration(string[] rules, TimeSpan heardAt)
{
    /// <summary>After this long without being heard, it may be that of a deployment that is gone.</summary>
    private static readonly TimeSpan Silence = TimeSpan.FromMinutes(5);

    /// <summary>How far the record may be behind on when it was heard. It is well within the silence.</summary>
    private static readonly TimeSpan MostUnstored = TimeSpan.FromMinutes(1);

    private TimeSpan _storedHeardAt = heardAt;

    public string[] Rules { get; private set; } = rules;

    public TimeSpan HeardAt { get; set; } = heardAt;

    public bool IsDueToBeStored => HeardAt - _storedHeardAt >= MostUnstored;

    private TimeSpan SilentFrom => HeardAt + Silence;

    public bool IsSilent(TimeSpan now) => now >= SilentFrom;

    /// <summary>The next write has the time at which it was heard.</summary>
    public void MarkStored() => _storedHeardAt = HeardAt;

    /// <summary>
    /// Once it is silent, drops each rule that could come back without having forgotten what this deployment has used.
    /// Gives whether there were any.
    /// </summary>
    /// <param name="stillDeclared">The rules of the declarations that are not silent.</param>
    /// <param name="origin">The wall clock when the monotonic one read zero.</param>
    /// <param name="now">The time.</param>
    public bool DropLapsedRules(Rule[] stillDeclared, DateTimeOffset origin, TimeSpan now)
    {
        var before = Rules.Length;
        Rules = Array.FindAll(Rules, text => !HasLapsed(Rule.Parse(text)));
        return Rules.Length < before;

        bool HasLapsed(Rule rule)
        {
            var isHistoryKept = stillDeclared.Any(other => other.KeepsHistoryOf(rule));
            return isHistoryKept || now >= UseEndsAt(rule, origin);
        }
    }

    /// <summary>When nothing that this deployment has used counts against the rule any more.</summary>
    private TimeSpan UseEndsAt(Rule rule, DateTimeOffset origin)
    {
        if (rule.Resets is null)
            return SilentFrom + rule.Reach();

        var reset = rule.Resets.After(origin + SilentFrom) - origin;
        return reset + LimitMachine.ClockSkew;
    }
}
