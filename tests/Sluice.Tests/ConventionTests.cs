using System.CommandLine;
using System.Reflection;
using System.Text;
using System.Text.RegularExpressions;
using Sluice.Cli;

namespace Sluice.Tests;

[Quick]
public sealed partial class ConventionTests
{
    private static readonly string[] Layers =
    [
        "Abstractions",
        "Client",
        "Grains",
        "Runtime",
        "Sqlite",
        "Postgres",
        "Azure",
        "Redis",
        "Handlers",
        "Web",
        "Hosting",
    ];

    private static IEnumerable<Type> Types =>
        Layers
            .SelectMany(layer => Assembly.Load($"Sluice.{layer}").GetTypes())
            .Where(type => type.Namespace?.StartsWith("Sluice", StringComparison.Ordinal) == true);

    [Theory]
    [InlineData("Abstractions")]
    [InlineData("Client", "Abstractions")]
    [InlineData("Grains", "Client")]
    [InlineData("Runtime", "Grains")]
    [InlineData("Stores/Sqlite", "Runtime")]
    [InlineData("Stores/Postgres", "Runtime")]
    [InlineData("Stores/Azure", "Runtime")]
    [InlineData("Stores/Redis", "Runtime")]
    [InlineData("Handlers", "Runtime")]
    [InlineData("Web", "Handlers")]
    [InlineData("Hosting", "Azure", "Postgres", "Redis", "Sqlite", "Web")]
    [InlineData("Silo", "Hosting")]
    [InlineData("Cli", "Hosting")]
    [InlineData("Testing", "Hosting")]
    public void References_run_one_way(string folder, params string[] referenced)
    {
        var project = Directory.GetFiles(Path.Combine(Repository.Root, "src", folder), "*.csproj").Single();
        var references = Reference().Matches(File.ReadAllText(project));
        Assert.Equal(referenced, references.Select(reference => reference.Groups[1].Value));
    }

    [Fact]
    public void Every_serialized_type_grain_and_grain_method_has_a_name_that_survives_renaming()
    {
        var grainInterfaces = Types.Where(type => type.IsInterface && type.IsAssignableTo(typeof(IGrain))).ToList();
        IEnumerable<MemberInfo> aliased =
        [
            .. Types.Where(type => type.IsDefined(typeof(GenerateSerializerAttribute), false)),
            .. grainInterfaces,
            .. grainInterfaces.SelectMany(type => type.GetMethods()),
        ];
        Assert.All(aliased, member => Assert.True(member.IsDefined(typeof(AliasAttribute), false), $"{member}"));
        Assert.All(
            Types.Where(type => type is { IsClass: true, IsAbstract: false } && type.IsAssignableTo(typeof(Grain))),
            grain => Assert.True(grain.IsDefined(typeof(GrainTypeAttribute)), $"{grain}")
        );
    }

    [Fact]
    public void State_machines_have_no_Orleans_no_await_and_no_clock() =>
        Assert.All(
            Directory.GetFiles(
                Path.Combine(Repository.Root, "src", "Grains"),
                "*Machine*.cs",
                SearchOption.AllDirectories
            ),
            file =>
                Assert.DoesNotMatch(
                    @"\b(await|Task|Grain|Clock|Logger)\b[ .<]|\.UtcNow",
                    Comment().Replace(File.ReadAllText(file), "")
                )
        );

    [Fact]
    public void Flags_are_the_published_ones()
    {
        var text = new StringBuilder();
        void Describe(Command command, string path)
        {
            text.Append('\n')
                .Append(string.Join(' ', command.Arguments.Select(argument => argument.Name).Prepend(path)))
                .Append('\n')
                .Append("    ")
                .Append(command.Description)
                .Append('\n');
            foreach (var option in command.Options.Where(option => option.Name is not ("--help" or "--version")))
                text.Append(
                        $"    {string.Join(", ", option.Aliases.Append(option.Name))} {option.HelpName}".PadRight(34)
                    )
                    .Append(option.Description)
                    .Append('\n');
            foreach (var verb in command.Subcommands)
                Describe(verb, $"{path} {verb.Name}");
        }

        Describe(Commands.Build(), "sluice");
        Pinned.Equal("docs/command-line.txt", text.ToString().TrimStart());
    }

    [Fact]
    public void Every_setting_is_documented_and_every_link_of_the_docs_leads_somewhere()
    {
        var settings = File.ReadAllText(Path.Combine(Repository.Root, "docs", "configuration.md"));
        Assert.All(typeof(SluiceOptions).GetProperties().Concat(typeof(SluiceClientOptions).GetProperties()), setting =>
            Assert.Contains($"`{setting.Name}", settings)
        );
        foreach (
            var page in Directory
                .GetFiles(Repository.Root, "*.md")
                .Concat(Directory.GetFiles(Path.Combine(Repository.Root, "docs"), "*.md"))
        )
        {
            foreach (
                var link in Link().Matches(File.ReadAllText(page)).Select(match => match.Groups[1].Value.Split('#'))
            )
            {
                var target = File.ReadAllText(
                    link[0] == "" ? page : Path.Combine(Path.GetDirectoryName(page)!, link[0])
                );
                Assert.True(
                    link.Length == 1
                        || target.Replace(' ', '-').Contains($"#-{link[1]}\n", StringComparison.OrdinalIgnoreCase),
                    $"{page}: {string.Join('#', link)}"
                );
            }
        }
    }

    [GeneratedRegex(@"ProjectReference Include=""[^""]*/Sluice\.(\w+)\.csproj")]
    private static partial Regex Reference();

    [GeneratedRegex(@"\]\(([^):]+)\)")]
    private static partial Regex Link();

    [GeneratedRegex("//.*")]
    private static partial Regex Comment();
}
