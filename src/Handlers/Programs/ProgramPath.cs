namespace Sluice.Jobs;

/// <summary>Where a program's file is.</summary>
internal static class ProgramPath
{
    private const UnixFileMode AnyExecute =
        UnixFileMode.UserExecute | UnixFileMode.GroupExecute | UnixFileMode.OtherExecute;

    /// <summary>Whether it is a path, and not a name to look for on the PATH.</summary>
    public static bool HasFolder(string program) => program.AsSpan().IndexOfAny('/', Path.DirectorySeparatorChar) >= 0;

    /// <summary>
    /// Finds the program as a shell would. A Windows batch file is not one: it would read its arguments again.
    /// </summary>
    public static string? Find(string program)
    {
        var lacksExtension =
            OperatingSystem.IsWindows() && !program.EndsWith(".exe", StringComparison.OrdinalIgnoreCase);
        var file = lacksExtension ? program + ".exe" : program;
        var folders = HasFolder(program) ? [""] : SearchedFolders();

        var paths = folders.Select(folder => Path.GetFullPath(Path.Combine(folder, file)));
        return paths.FirstOrDefault(CanRun);
    }

    private static string[] SearchedFolders()
    {
        var path = Environment.GetEnvironmentVariable("PATH") ?? "";
        return path.Split(Path.PathSeparator, StringSplitOptions.RemoveEmptyEntries);
    }

    private static bool CanRun(string path)
    {
        if (!File.Exists(path))
            return false;
        return OperatingSystem.IsWindows() || (File.GetUnixFileMode(path) & AnyExecute) != 0;
    }
}
