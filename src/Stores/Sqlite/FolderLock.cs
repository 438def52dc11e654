using System.Runtime.InteropServices;
using Microsoft.Win32.SafeHandles;

namespace Sluice.Storage;

/// <summary>
/// The lock on a data folder. On Unix, .NET opens a file as if it were locked when the file system has no locks, or
/// when they are turned off for the process. So the lock is asked for again, and then tried out.
/// </summary>
internal static class FolderLock
{
    private const int WindowsSharingViolation = unchecked((int)0x80070020);
    private const int ExclusiveWithoutWaiting = 2 | 4;

    private static readonly int WouldBlock = OperatingSystem.IsLinux() ? 11 : 35;

    /// <returns>The lock; null if another has it.</returns>
    /// <exception cref="SluiceException">A lock there keeps nobody out.</exception>
    public static SafeFileHandle? TryTake(string folder) => TryTake(folder, Lock);

    /// <param name="folder">The data folder.</param>
    /// <param name="lockFile">Locks an open file, and gives the system's error number, or 0.</param>
    public static SafeFileHandle? TryTake(string folder, Func<SafeFileHandle, int> lockFile)
    {
        var held = TryOpen(folder, lockFile);
        if (held is null)
            return null;

        try
        {
            using var second = TryOpen(folder, lockFile);
            return second is null ? held : throw NoLocks(folder, "a lock was granted twice");
        }
        catch
        {
            held.Dispose();
            throw;
        }
    }

    private static SafeFileHandle? TryOpen(string folder, Func<SafeFileHandle, int> lockFile)
    {
        SafeFileHandle file;
        try
        {
            var path = Path.Combine(folder, "lock");
            file = File.OpenHandle(path, FileMode.OpenOrCreate, FileAccess.ReadWrite, FileShare.None);
        }
        catch (IOException error) when (error.HResult == WindowsSharingViolation || error.HResult == WouldBlock)
        {
            return null;
        }

        var errorNumber = lockFile(file);
        if (errorNumber == 0)
            return file;

        file.Dispose();
        return errorNumber == WouldBlock ? null : throw NoLocks(folder, Marshal.GetPInvokeErrorMessage(errorNumber));
    }

    private static int Lock(SafeFileHandle file)
    {
        if (OperatingSystem.IsWindows())
            return 0;

        var descriptor = (int)file.DangerousGetHandle();
        return Flock(descriptor, ExclusiveWithoutWaiting) == 0 ? 0 : Marshal.GetLastPInvokeError();
    }

    private static SluiceException NoLocks(string folder, string cause) =>
        new(
            $"Sluice cannot use the data folder {folder}: its file system has no working locks ({cause}), "
                + "so two processes could both use it. Name a folder on a local disk (--data, or the setting "
                + "Sluice:Data), or use a shared store (Sluice:Redis or Sluice:Azure)."
        );

    [DllImport("libc", EntryPoint = "flock", SetLastError = true)]
    private static extern int Flock(int descriptor, int operation);
}
