using System.CommandLine;
using Sluice.Time;

namespace Sluice.Cli.Locks;

/// <summary><c>sluice locks</c>.</summary>
internal sealed class LocksCommand : Command
{
    private const int DefaultKeys = 100;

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
    private readonly Option<int?> _count = Flags.Number(
        "--count",
        least: 1,
        most: 1000,
        "How many keys at most. Default: 100."
    );
    private readonly Option<long?> _token = new("--token")
    {
        HelpName = "N",
        Description = "Release only the holder with this token. Default: all.",
    };

    public LocksCommand()
        : base("locks", "See who holds and who waits, and force a release.")
    {
        Add(new Verb("list", "List the held keys, longest first.", [_count], ListAsync));
        Add(new Verb("show", "Show a key's holders and waiters.", [_key], ShowAsync));
        Add(
            new Verb(
                "release",
                "Force a release. The holder is told first; a dead one's lease must run out.",
                [_key, _token],
                ReleaseAsync
            )
        );
    }

    private static IEnumerable<object?[]> HolderRows(LockStatus status)
    {
        foreach (var holder in status.Holders)
            yield return [.. Row(status.Key, holder), status.WaiterCount];
    }

    private static object?[] Row(string key, LockParty party)
    {
        var mode = party.Max > 1 ? $"{party.Weight}/{party.Max}" : Printer.Word(party.Mode);
        var age = Times.Max(TimeSpan.Zero, DateTimeOffset.UtcNow - party.Since);
        return
        [
            key,
            State(party),
            mode,
            party.Token,
            Duration.Format(age),
            party.Machine,
            party.ProcessId,
            party.Owner,
            party.Label,
        ];
    }

    private static string State(LockParty party)
    {
        if (party.Token is null)
            return "waits";
        return party.Revoked ? "revoked" : "holds";
    }

    private async Task<int> ListAsync(VerbCall call)
    {
        if (call.Session is { IsEmbedded: true, NewFolder: null })
        {
            Terminal.Say(
                "No process is using this data folder. "
                    + $"For the locks of 'sluice lock', add --connect {SluiceClientOptions.LocalGateway}"
            );
        }

        var locks = await call.Sluice.Locks.ListAsync(call.Get(_count) ?? DefaultKeys, call.Token);
        return call.Print.Table(locks, "No lock is held.", [.. Columns, "WAITERS"], locks.SelectMany(HolderRows));
    }

    private async Task<int> ShowAsync(VerbCall call)
    {
        var status = await call.Sluice.Locks.GetStatusAsync(call.Get(_key), call.Token);
        var rows = status.Holders.Concat(status.Waiters).Select(party => Row(status.Key, party));
        return call.Print.Table(status, $"The lock '{status.Key}' is free.", Columns, rows);
    }

    private async Task<int> ReleaseAsync(VerbCall call)
    {
        var released = await call.Sluice.Locks.ForceReleaseAsync(call.Get(_key), call.Get(_token), call.Token);
        var sentence = released == 0 ? "There was no such holder." : $"Released {Terminal.Count(released, "holder")}.";
        return call.Print.Line(new { released }, sentence);
    }
}
