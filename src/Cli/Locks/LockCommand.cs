using System.CommandLine;

namespace Sluice.Cli.Locks;

/// <summary><c>sluice lock</c>: runs a program while holding a lock.</summary>
internal sealed class LockCommand : Command
{
    private readonly Argument<string> _key = new("KEY") { Description = "The lock's key." };
    private readonly Argument<string[]> _program = new("PROGRAM")
    {
        Description = "After --, the program and its arguments. It gets the fencing token as SLUICE_TOKEN.",
    };
    private readonly Option<bool> _shared = Flags.Switch("--shared", "Hold it as a reader, beside other readers.");
    private readonly Option<int?> _max = Flags.Number(
        "--max",
        least: 1,
        most: int.MaxValue,
        "Let up to N hold it at once. The program gets its number, from 0, as SLUICE_SLOT."
    );
    private readonly Option<TimeSpan?> _wait = Flags.Time(
        "--wait",
        "Exit with 75 if the lock is not free by then. 0 tries once. Default: wait for ever."
    );
    private readonly Option<TimeSpan?> _lease = Flags.Time(
        "--lease",
        "How long the lock outlives this process if it dies. Default: 30s."
    );

    public LockCommand()
        : base(
            "lock",
            "Run a program while holding a lock, and exit with its code. Uses the local server unless told otherwise."
        )
    {
        Add(_key);
        Add(_program);
        Add(_shared);
        Add(_max);
        Add(_wait);
        Add(_lease);
        Session.AddFlags(this);
        SetAction(RunAsync);
    }

    private async Task<int> RunAsync(ParseResult parsed)
    {
        var key = Require.Key(parsed.GetValue(_key));
        var program = Flags.Program(parsed, _program)
            ?? throw new ArgumentException("Say what to run under the lock: sluice lock KEY -- PROGRAM ARGUMENT...");
        var options = ReadOptions(parsed, program[0]);

        using var interruption = new Interruption();
        await using var session = await Session.OpenAsync(parsed, interruption.Token, needsServer: true);
        await using var held = await session.Sluice.Locks.TryAcquireAsync(key, options, interruption.Token);
        if (held is null)
        {
            var within = options.Timeout > TimeSpan.Zero ? $" within {Duration.Format(options.Timeout.Value)}" : "";
            Terminal.Say($"The lock '{key}' was not free{within}.");
            return ExitCode.WaitRanOut;
        }

        if (await GuardedProgram.RunAsync(program, held, interruption) is { } code)
            return code;

        Terminal.Say($"The lease on '{key}' was lost, so the program was stopped.");
        return ExitCode.Unavailable;
    }

    private LockOptions ReadOptions(ParseResult parsed, string program)
    {
        if (parsed.GetValue(_shared) && parsed.GetValue(_max) is not null)
            throw new ArgumentException("Give --shared or --max, not both.");

        // The arguments may hold secrets, so only the program's name is shown to others.
        var name = Path.GetFileName(program);
        var options = new LockOptions
        {
            Timeout = parsed.GetValue(_wait) ?? Timeout.InfiniteTimeSpan,
            Lease = parsed.GetValue(_lease) ?? LockRequest.DefaultLease,
            Mode = parsed.GetValue(_shared) ? LockMode.Shared : LockMode.Exclusive,
            Max = parsed.GetValue(_max) ?? 1,
            Label = name.Length is > 0 and <= Require.MaxNameLength ? name : null,
        };

        // Making a request checks the options, so that bad ones are refused before a session is opened.
        options.NewRequest();
        return options;
    }
}
