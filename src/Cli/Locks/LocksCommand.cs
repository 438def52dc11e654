using System.CommandLine;

namespace Sluice.Cli.Locks;

/// <summary><c>sluice locks</c>.</summary>
internal sealed class LocksCommand : Command
{
    private static readonly string[] Columns =
    [
        "KEY",
        "STATE",
        "MODE",
        "TOKEN",
        "FOR",
        "MACHINE",
        "PROCESS",
        "OWNER",
        "LABEL",
    ];

    private readonly Argument<string> _key = new("KEY") { Description = "The lock's key." };
    private readonly Option<int?> _count = Flags.Number("--count", 1, 1000, "How many keys at most. Default: 100.");
    private readonly Option<long?> _token = new("--token")
    {
        HelpName = "N",
        Description = "Release only the holder with this token. Default: all.",
    };

    public LocksCommand()
        : base("locks", "See who holds and who waits, and force a release.")
    {
        Add(new Verb("list", "List the held keys, longest first.", [_count], async call =>
            {
                if (call.Session is { IsEmbedded: true, NewFolder: null })
                    Terminal.Say(
                        $"No process is using this data folder. For the locks of 'sluice lock', add --connect {SluiceClientOptions.LocalGateway}"
                    );
                var locks = await call.Sluice.Locks.ListAsync(call.Get(_count) ?? 100, call.Token);
                return call.Print.Table(
                    locks,
                    "No lock is held.",
                    [.. Columns, "WAITERS"],
                    locks.SelectMany(status =>
                        status.Holders.Select(holder => (object?[])[.. Row(status.Key, holder), status.WaiterCount])
                    )
                );
            }));
        Add(new Verb("show", "Show a key's holders and waiters.", [_key], async call =>
            {
                var status = await call.Sluice.Locks.GetStatusAsync(call.Get(_key), call.Token);
                return call.Print.Table(
                    status,
                    $"The lock '{status.Key}' is free.",
                    Columns,
                    status.Holders.Concat(status.Waiters).Select(party => Row(status.Key, party))
                );
            }));
        Add(
            new Verb(
                "release",
                "Force a release. The holder is told first; a dead one's lease must run out.",
                [_key, _token],
                async call =>
                {
                    var released = await call.Sluice.Locks.ForceReleaseAsync(
                        call.Get(_key),
                        call.Get(_token),
                        call.Token
                    );
                    return call.Print.Line(
                        new { released },
                        released == 0 ? "There was no such holder." : $"Released {Terminal.Count(released, "holder")}."
                    );
                }
            )
        );
    }

    private static object?[] Row(string key, LockParty party) =>
        [
            key,
            party.Token is null ? "waits"
            : party.Revoked ? "revoked"
            : "holds",
            party.Max > 1 ? $"{party.Weight}/{party.Max}" : Printer.Word(party.Mode),
            party.Token,
            Duration.Format(Time.Times.Max(TimeSpan.Zero, DateTimeOffset.UtcNow - party.Since)),
            party.Machine,
            party.ProcessId,
            party.Owner,
            party.Label,
        ];
}
