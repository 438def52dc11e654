using System.Text.RegularExpressions;

namespace Sluice.Tests;

/// <summary>The source stays in small parts that a reader can take in.</summary>
[Quick]
public sealed partial class LayoutTests
{
    private static readonly string[] Files =
    [
        .. ((string[])["src", "samples", "benchmarks", "tests"])
            .Select(folder => Path.Combine(Repository.Root, folder))
            .SelectMany(folder => Directory.GetFiles(folder, "*.cs", SearchOption.AllDirectories))
            .Where(file => !Generated().IsMatch(Path.GetRelativePath(Repository.Root, file))),
    ];

    [Fact]
    public void No_folder_has_more_than_16_files()
    {
        var crowded = Files.CountBy(file => Path.GetDirectoryName(file)!).Where(folder => folder.Value > 16);
        Assert.Empty(crowded);
    }

    [Fact]
    public void No_grain_has_more_than_400_lines()
    {
        var grains = Files.Where(file => file.EndsWith("Grain.cs", StringComparison.Ordinal)).ToList();
        Assert.NotEmpty(grains);
        Assert.DoesNotContain(grains, file => File.ReadLines(file).Count() > 400);
    }

    [Fact]
    public void No_class_is_cut_into_partial_files()
    {
        var parts = Files.SelectMany(file => PartialClass().Matches(File.ReadAllText(file)));
        Assert.DoesNotContain(parts.CountBy(part => part.Groups[1].Value), type => type.Value > 1);
    }

    [Fact]
    public void Under_one_line_in_200_is_longer_than_120_characters()
    {
        var lines = Files.SelectMany(File.ReadLines).ToList();
        Assert.InRange(lines.Count(line => line.Length > 120), 0, lines.Count / 200);
    }

    [GeneratedRegex(@"[/\\](obj|bin|node_modules)[/\\]")]
    private static partial Regex Generated();

    [GeneratedRegex(@"\bpartial class (\w+)")]
    private static partial Regex PartialClass();
}
