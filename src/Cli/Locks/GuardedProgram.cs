using System.ComponentModel;
using System.Diagnostics;
using System.Runtime.InteropServices;

namespace Sluice.Cli.Locks;

/// <summary>Runs a program on this terminal, and does not leave before it has ended.</summary>
internal static class GuardedProgram
{
    /// <returns>The program's exit code; null if it was stopped because the lease was lost.</returns>
    public static async Task<int?> RunAsync(string[] program, HeldLock held, Interruption interruption)
    {
        using var process = new Process { StartInfo = new(program[0], program[1..]) };
        process.StartInfo.Environment["SLUICE_TOKEN"] = $"{held.Token}";
        process.StartInfo.Environment["SLUICE_SLOT"] = $"{held.Slot}";
        Start(process);
        interruption.Divert(signal => PassOn(signal, process));

        await process.WaitForExitAsync(held.Lost).ConfigureAwait(Awaits.Quietly);
        var outlivedLease = !process.HasExited;

        // The next holder may be let in within a second, which leaves no time to ask politely.
        if (outlivedLease)
            process.Kill(entireProcessTree: true);
        await process.WaitForExitAsync(CancellationToken.None);

        interruption.Divert(null);
        return outlivedLease ? null : process.ExitCode;
    }

    private static void Start(Process process)
    {
        try
        {
            process.Start();
        }
        catch (Win32Exception error)
        {
            var cause = Marshal.GetPInvokeErrorMessage(error.NativeErrorCode);
            throw new ArgumentException($"{process.StartInfo.FileName} cannot be started: {cause}.");
        }
    }

    /// <summary>
    /// The program decides what a signal means. A terminal sends it Ctrl-C itself; anything else must be passed on.
    /// </summary>
    private static void PassOn(PosixSignal signal, Process process)
    {
        var isInterrupt = signal == PosixSignal.SIGINT;
        var sentByTerminal = isInterrupt && !Console.IsInputRedirected;
        if (!sentByTerminal && !process.HasExited)
            Signals.Send(process.Id, isInterrupt ? Signals.Interrupt : Signals.Terminate);
    }
}
