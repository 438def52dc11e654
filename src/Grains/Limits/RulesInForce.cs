namespace Sluice.Limits;

/// <summary>A limit's rules, and what follows from them alone, whatever has been used.</summary>
/// <param name="limit">The limit's name.</param>
/// <param name="rules">What its <see cref="Rulebook"/> has decided on.</param>
internal sealed class RulesInForce(string limit, Rule[] rules)
{
    public Rule[] All => rules;

    /// <summary>The rates and quotas.</summary>
    public Rule[] Metered { get; } = Array.FindAll(rules, rule => rule.Kind != RuleKind.Concurrent);

    /// <summary>How many calls may be in flight; null if there is no concurrent rule.</summary>
    public long? MostSlots { get; } =
        rules.Where(rule => rule.Kind == RuleKind.Concurrent).Min(rule => (long?)rule.Count);

    public bool HasSlots => MostSlots is not null;

    public bool CanNeverFit(PermitRequest request) => request.Costs is not null && TooSmallFor(request) is not null;

    public void ThrowIfHopeless(PermitRequest request)
    {
        if (request.Costs is null)
            return;

        ThrowIfTooLarge(request);
        ThrowIfMisspelt(request.Costs);
    }

    /// <summary>About how long the slowest rule takes to serve this many calls, up to its period.</summary>
    public TimeSpan TimeToServe(int calls)
    {
        var rulesOnCalls = rules.Where(rule => rule.Cost == Costs.Calls);
        var times = rulesOnCalls.Select(rule => rule.Period * Math.Min(1, (double)calls / rule.Count));
        return times.DefaultIfEmpty().Max();
    }

    private Rule? TooSmallFor(PermitRequest request) =>
        Array.Find(Metered, rule => request.Amount(rule.Cost) > rule.Capacity);

    private void ThrowIfTooLarge(PermitRequest request)
    {
        if (TooSmallFor(request) is not { } rule)
            return;

        throw new ArgumentOutOfRangeException(
            paramName: null,
            $"The request costs {request.Amount(rule.Cost)} {rule.Cost}, "
                + $"which can never fit the rule '{rule.Text}' of the limit '{limit}'."
        );
    }

    /// <summary>
    /// A stated cost that no rule counts is fine, and so is a counted cost that is not stated. Together they are most
    /// likely one name, misspelt.
    /// </summary>
    private void ThrowIfMisspelt(IReadOnlyDictionary<string, long> costs)
    {
        var uncounted = costs.Keys.FirstOrDefault(name => !Counts(Costs.Name(name)));
        if (uncounted is null)
            return;

        var unstated = Array.Find(rules, rule => rule.Cost != Costs.Calls && costs.Stated(rule.Cost) is null);
        if (unstated is null)
            return;

        throw new ArgumentException(
            $"The request states '{uncounted}', which the limit '{limit}' does not count, "
                + $"but not '{unstated.Cost}', which it does."
        );
    }

    private bool Counts(string cost) => cost == Costs.Calls || rules.Any(rule => rule.Cost == cost);
}
