using System.Collections.Concurrent;
using System.Diagnostics;

namespace Sluice.Jobs;

/// <summary>
/// The programs that this process is running for items, and how to end them with all that they started.
/// </summary>
internal static class RunningPrograms
{
    /// <summary>
    /// Starts a program in a process group of its own, which its orphans stay in, and which a terminal's Ctrl-C does
    /// not reach.
    /// </summary>
    private static readonly string? NewSession = OperatingSystem.IsLinux() ? ProgramPath.Find("setsid") : null;

    private static readonly ConcurrentDictionary<Process, bool> Running = [];

    /// <summary>Makes a command run in a process group of its own, where the system can do that.</summary>
    public static string[] InOwnGroup(string[] command) => NewSession is null ? command : [NewSession, .. command];

    public static void Add(Process process) => Running[process] = true;

    public static void Remove(Process process) => Running.TryRemove(process, out _);

    /// <summary>Ends every program, because this process is about to end and their rows will run again.</summary>
    public static void KillAll()
    {
        foreach (var process in Running.Keys)
            Kill(process);
    }

    public static void Kill(Process process)
    {
        try
        {
            process.Kill(entireProcessTree: true);
            if (NewSession is not null)
                Signals.Send(-process.Id, Signals.Kill);
        }
        catch (InvalidOperationException)
        {
            // It has ended, and been disposed of, since it was listed.
        }
    }
}
