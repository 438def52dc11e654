using System.CommandLine;

namespace Sluice.Cli.Limits;

/// <summary><c>sluice limits</c>.</summary>
internal sealed class LimitsCommand : Command
{
    private readonly Argument<string> _name = new("NAME") { Description = "The limit's name." };
    private readonly Argument<string[]> _rules = new("RULE") { Description = "Such as 20/min or '10 concurrent'. 'none' removes all.", Arity = ArgumentArity.OneOrMore };

    public LimitsCommand()
        : base("limits", "See and change rate limits.")
    {
        Add(new Verb("list", "List the limits.", [], async call =>
        {
            var all = await call.Sluice.Limits.ListAsync(call.Token).OrderBy(limit => limit.Name, StringComparer.Ordinal).ToListAsync(call.Token);
            return call.Print.Table(
                all, "There are no limits. Make one with: sluice limits set github 5000/h", ["LIMIT", "STATE", "WAITERS", "RULES"],
                all.Select(limit => (object?[])[limit.Name, State(limit), limit.Waiters, string.Join(", ", limit.Rules.Select(Use))]));
        }));
        Add(new Verb("show", "Show a limit's rules, their use and its queue.", [_name], call => ShowAsync(call, Task.CompletedTask)));
        Add(new Verb("set", "Replace a limit's rules, keeping its usage so far.", [_name, _rules], call =>
            ShowAsync(call, call.Sluice.Limits.SetAsync(call.Get(_name), call.Get(_rules) is ["none"] ? [] : call.Get(_rules), call.Token))));
        Add(new Verb("pause", "Grant nothing until it is resumed.", [_name], call => ShowAsync(call, call.Sluice.Limits.PauseAsync(call.Get(_name), call.Token))));
        Add(new Verb("resume", "End a pause, also the provider's.", [_name], call => ShowAsync(call, call.Sluice.Limits.ResumeAsync(call.Get(_name), call.Token))));
    }

    private static string Use(RuleStatus rule) => $"{rule.Rule} ({Terminal.Number(rule.Used)} used)";

    private static string State(LimitStatus limit) =>
        limit.Paused ? "paused" : limit.PausedFor > TimeSpan.Zero ? $"paused for {Duration.Format(limit.PausedFor)}" : limit.Cause is null ? "open" : "resuming";

    private async Task<int> ShowAsync(VerbCall call, Task change)
    {
        await change;
        var limit = await call.Sluice.Limits.GetStatusAsync(call.Get(_name), call.Token);
        return call.Print.Facts(
            limit,
            [("limit", limit.Name), ("state", State(limit)), ("cause", limit.Cause), ("waiters", limit.Waiters), .. limit.Rules.Select(Use).DefaultIfEmpty("none").Select(rule => ("rule", (object?)rule))]);
    }
}
