using System.Runtime.InteropServices;

namespace Sluice;

/// <summary>Sends POSIX signals, which .NET has no call for. On Windows it does nothing.</summary>
internal static class Signals
{
    public const int Interrupt = 2;
    public const int Kill = 9;
    public const int Terminate = 15;

    /// <param name="process">A process's id, or the negative of a process group's.</param>
    /// <param name="signal">The signal.</param>
    public static void Send(int process, int signal)
    {
        if (!OperatingSystem.IsWindows())
            _ = SendSignal(process, signal);
    }

    [DllImport("libc", EntryPoint = "kill")]
    private static extern int SendSignal(int process, int signal);
}
