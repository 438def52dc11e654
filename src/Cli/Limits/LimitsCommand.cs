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
        Add(new Verb("list", "List the limits.", [], async call =>
            {
                var all = await call
                    .Sluice.Limits.ListAsync(call.Token)
                    .OrderBy(limit => limit.Name, StringComparer.Ordinal)
                    .ToListAsync(call.Token);
                return call.Print.Table(
                    all,
                    "There are no limits. Make one with: sluice limits set github 5000/h",
                    ["LIMIT", "STATE", "WAITERS", "RULES"],
                    all.Select(limit =>
                        (object?[])
                            [limit.Name, State(limit), limit.WaiterCount, string.Join(", ", limit.Rules.Select(Use))]
                    )
                );
            }));
        Add(new Verb("show", "Show a limit's rules, their use and its queue.", [_name], ShowAsync));
        Add(new Verb("set", "Replace a limit's rules, keeping its usage so far.", [_name, _rules], async call =>
            {
                await call.Sluice.Limits.SetAsync(
                    call.Get(_name),
                    call.Get(_rules) is ["none"] ? [] : call.Get(_rules),
                    call.Token
                );
                return await ShowAsync(call);
            }));
        Add(
            new Verb("pause", "Grant nothing until it is resumed.", [_name], call =>
                ChangeAsync(call, call.Sluice.Limits.PauseAsync)
            )
        );
        Add(
            new Verb("resume", "End a pause, also the provider's.", [_name], call =>
                ChangeAsync(call, call.Sluice.Limits.ResumeAsync)
            )
        );
    }

    private static string Use(RuleStatus rule) => $"{rule.Rule} ({Terminal.Number(rule.Used)} used)";

    private static string State(LimitStatus limit) =>
        limit.Paused ? "paused"
        : limit.PausedFor > TimeSpan.Zero ? $"paused for {Duration.Format(limit.PausedFor)}"
        : limit.Cause is null ? "open"
        : "resuming";

    private async Task<LimitStatus> FindAsync(VerbCall call) =>
        await call.Sluice.Limits.GetStatusAsync(call.Get(_name), call.Token) is { Exists: true } limit
            ? limit
            : throw new SluiceNotFoundException(
                $"There is no limit '{call.Get(_name)}'. See those that there are with: sluice limits list"
            );

    private async Task<int> ChangeAsync(VerbCall call, Func<string, CancellationToken, Task> change)
    {
        await change((await FindAsync(call)).Name, call.Token);
        return await ShowAsync(call);
    }

    private async Task<int> ShowAsync(VerbCall call)
    {
        var limit = await FindAsync(call);
        return call.Print.Facts(
            limit,
            [
                ("limit", limit.Name),
                ("state", State(limit)),
                ("cause", limit.Cause),
                ("waiters", limit.WaiterCount),
                .. limit.Rules.Select(Use).DefaultIfEmpty("none").Select(rule => ("rule", (object?)rule)),
            ]
        );
    }
}
