namespace Sluice.Tests.Support;

internal static class Repository
{
    public static readonly string Root = FindRoot(new(AppContext.BaseDirectory));

    /// <summary>The built program of a project, in the configuration of the tests.</summary>
    public static string Built(string project, string assembly) =>
        Path.Combine(
            Root,
            project,
            Path.GetRelativePath(Path.Combine(Root, "tests", "Sluice.Tests"), AppContext.BaseDirectory),
            assembly + ".dll"
        );

    /// <summary>A folder of public test files beside the repository. The test is skipped where it is absent.</summary>
    public static string Shared(string name)
    {
        var path = Path.GetFullPath(Path.Combine(Root, "..", "shared", name));
        Skip.Unless(Directory.Exists(path), $"There is no folder ../shared/{name}.");
        return path;
    }

    private static string FindRoot(DirectoryInfo folder) =>
        File.Exists(Path.Combine(folder.FullName, "Actors.sln")) ? folder.FullName : FindRoot(folder.Parent!);
}
