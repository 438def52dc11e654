namespace Sluice.Jobs;

/// <summary>
/// An empty folder for one run of a program. Disposal removes it, read-only files and all, and follows no link out of
/// it.
/// </summary>
internal sealed class WorkFolder : IDisposable
{
    public string Path { get; } = Directory.CreateTempSubdirectory("sluice-work-").FullName;

    public void Dispose()
    {
        try
        {
            Unlock(new DirectoryInfo(Path));
            Directory.Delete(Path, recursive: true);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            // The program has done its work, and must not run again for what it left behind.
        }
    }

    private static void Unlock(FileSystemInfo entry)
    {
        if (entry.LinkTarget is not null)
            return;

        if (OperatingSystem.IsWindows())
            entry.Attributes &= ~FileAttributes.ReadOnly;
        else if (entry is DirectoryInfo)
            entry.UnixFileMode |= UnixFileMode.UserRead | UnixFileMode.UserWrite | UnixFileMode.UserExecute;

        if (entry is DirectoryInfo folder)
        {
            foreach (var child in folder.GetFileSystemInfos())
                Unlock(child);
        }
    }
}
