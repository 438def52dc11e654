using System.CommandLine;
using System.CommandLine.Help;
using System.CommandLine.Invocation;
using Sluice.Cli.Accounts;
using Sluice.Cli.Jobs;
using Sluice.Cli.Limits;
using Sluice.Cli.Locks;
using Sluice.Cli.Migration;

namespace Sluice.Cli;

/// <summary>The command tree, and the one place where failures become messages and exit codes.</summary>
internal static class Commands
{
    public static Command Build() =>
        new("sluice", "Locks, accounts, rate limits and durable batch jobs for one machine or a cluster.")
        {
            new HelpOption(),
            new VersionOption(),
            new RunCommand(),
            new LockCommand(),
            new ServeCommand(),
            new JobsCommand(),
            new LocksCommand(),
            new LimitsCommand(),
            new AccountsCommand(),
            new BackupCommand(),
            new SchemaCommand(),
            new MigrateCommand(),
        };

    public static async Task<int> RunAsync(string[] args)
    {
        if (args is [ServeCommand.Word, .. var flags] && !flags.Any(flag => flag is "--help" or "-h"))
            return await SluiceServer.RunAsync(flags);

        var parsed = Parse(args);
        if (parsed.Action is ParseErrorAction)
        {
            foreach (var mistake in Mistakes.Explain(parsed, args))
                Terminal.Say(mistake);
            return ExitCode.Refused;
        }

        try
        {
            return await parsed.InvokeAsync(
                new() { EnableDefaultExceptionHandler = false, ProcessTerminationTimeout = null }
            );
        }
        catch (OperationCanceledException)
        {
            return Fail(ExitCode.Interrupted, "Interrupted.");
        }
        catch (Exception error) when (error is ArgumentException or SluiceConflictException or SluiceNotFoundException)
        {
            return Fail(ExitCode.Refused, error.Message);
        }
        catch (Exception error) when (error is SluiceException or IOException or UnauthorizedAccessException)
        {
            return Fail(ExitCode.Unavailable, error.Message);
        }
    }

    private static ParseResult Parse(string[] args)
    {
        string[] words = args switch
        {
            [] => ["--help"],
            ["help", .. var topic] => [.. topic, "--help"],
            _ => args,
        };

        // An argument that begins with @ is data, not a file of more arguments.
        return Build().Parse(words, new() { ResponseFileTokenReplacer = null });
    }

    private static int Fail(int code, string message)
    {
        Terminal.Say(message);
        return code;
    }
}
