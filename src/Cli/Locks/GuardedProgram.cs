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
        using var process = new Process
        {
            StartInfo = new(program[0], program[1..])
            {
                Environment = { ["SLUICE_TOKEN"] = $"{held.Token}", ["SLUICE_SLOT"] = $"{held.Slot}" },
            },
        };
        try
        {
            process.Start();
        }
        catch (Win32Exception error)
        {
            throw new ArgumentException(
                $"{program[0]} cannot be started: {Marshal.GetPInvokeErrorMessage(error.NativeErrorCode)}."
            );
        }

        // The program decides what a signal means. A terminal sends it Ctrl-C itself; anything else must be passed on.
        interruption.Divert(signal =>
        {
            if ((signal != PosixSignal.SIGINT || Console.IsInputRedirected) && !process.HasExited)
                Signals.Send(process.Id, signal == PosixSignal.SIGINT ? Signals.Interrupt : Signals.Terminate);
        });

        await process.WaitForExitAsync(held.Lost).ConfigureAwait(Awaits.Quietly);
        var stopped = !process.HasExited;

        // The next holder may be let in within a second, which leaves no time to ask politely.
        if (stopped)
            process.Kill(entireProcessTree: true);
        await process.WaitForExitAsync(CancellationToken.None);
        interruption.Divert(null);
        return stopped ? null : process.ExitCode;
    }
}
