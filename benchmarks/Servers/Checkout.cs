namespace Sluice.Benchmarks;

/// <summary>Where things are in the repository that the benchmarks were built in.</summary>
internal static class Checkout
{
    private static readonly string Root = FindRoot(new(AppContext.BaseDirectory));

    public static string Source => Path.Combine(Root, "src");

    public static string Benchmarks => Path.Combine(Root, "benchmarks");

    /// <summary>A project's assembly, built in the same configuration as the benchmarks.</summary>
    public static string Built(string project)
    {
        var output = Path.GetRelativePath(Benchmarks, AppContext.BaseDirectory);
        return Path.Combine(Source, project, output, $"Sluice.{project}.dll");
    }

    private static string FindRoot(DirectoryInfo folder) =>
        File.Exists(Path.Combine(folder.FullName, "Actors.sln")) ? folder.FullName : FindRoot(folder.Parent!);
}
