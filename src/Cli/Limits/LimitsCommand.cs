using System.CommandLine;

namespace Sluice.Cli.Limits;

/// <summary><c>sluice limits</c>.</summary>
internal sealed class LimitsCommand : Command
{
    private readonly Argument<string> _name = new("NAME") { Description = "The limit's name." };
    private readonly Argument<string[]> _rules = new("RULE")
    {
        Description = "Such as 20/min or '10 concurrent'. 'none' removes all.",
        Arity = ArgumentArity.OneOrMore,
    };

    public LimitsCommand()
        : base("limits", "See and change rate limits.")
    {
        Add(new Verb("list", "List the limits.", [], ListAsync));
        Add(new Verb("show", "Show a limit's rules, their use and its queue.", [_name], ShowAsync));
        Add(new Verb("set", "Replace a limit's rules, keeping its usage so far.", [_name, _rules], SetAsync));
        Add(new Verb("pause", "Grant nothing until it is resumed.", [_name], PauseAsync));
        Add(new Verb("resume", "End a pause, also the provider's.", [_name], ResumeAsync));
    }

    private static async Task<int> ListAsync(VerbCall call)
    {
        var limits = call.Sluice.Limits.ListAsync(call.Token);
        var sorted = await limits.OrderBy(limit => limit.Name, StringComparer.Ordinal).ToListAsync(call.Token);
        return call.Print.Table(
            sorted,
            "There are no limits. Make one with: sluice limits set github 5000/h",
            ["LIMIT", "STATE", "WAITERS", "RULES"],
            sorted.Select(Row)
        );
    }

    private static object?[] Row(LimitStatus limit) =>
        [limit.Name, State(limit), limit.WaiterCount, string.Join(", ", limit.Rules.Select(Use))];

    private static string Use(RuleStatus rule) => $"{rule.Rule} ({Terminal.Number(rule.Used)} used)";

    private static string State(LimitStatus limit)
    {
        if (limit.Paused)
            return "paused";
        if (limit.PausedFor > TimeSpan.Zero)
            return $"paused for {Duration.Format(limit.PausedFor)}";
        return limit.Cause is null ? "open" : "resuming";
    }

    private async Task<int> ShowAsync(VerbCall call)
    {
        var limit = await FindAsync(call);
        List<(string Name, object? Fact)> facts =
        [
            ("limit", limit.Name),
            ("state", State(limit)),
            ("cause", limit.Cause),
            ("waiters", limit.WaiterCount),
        ];
        foreach (var rule in limit.Rules.Select(Use).DefaultIfEmpty("none"))
            facts.Add(("rule", rule));

        return call.Print.Facts(limit, [.. facts]);
    }

    private async Task<int> SetAsync(VerbCall call)
    {
        var rules = call.Get(_rules);
        await call.Sluice.Limits.SetAsync(call.Get(_name), rules is ["none"] ? [] : rules, call.Token);
        return await ShowAsync(call);
    }

    private async Task<int> PauseAsync(VerbCall call)
    {
        var limit = await FindAsync(call);
        await call.Sluice.Limits.PauseAsync(limit.Name, call.Token);
        return await ShowAsync(call);
    }

    private async Task<int> ResumeAsync(VerbCall call)
    {
        var limit = await FindAsync(call);
        await call.Sluice.Limits.ResumeAsync(limit.Name, call.Token);
        return await ShowAsync(call);
    }

    private async Task<LimitStatus> FindAsync(VerbCall call)
    {
        var name = call.Get(_name);
        var limit = await call.Sluice.Limits.GetStatusAsync(name, call.Token);
        if (!limit.Exists)
            throw new SluiceNotFoundException(
                $"There is no limit '{name}'. See those that there are with: sluice limits list"
            );
        return limit;
    }
}
