using System.Globalization;
using System.Text.Json.Serialization;

namespace Sluice.Jobs;

/// <summary>The settings of a <c>program</c> job.</summary>
[JsonUnmappedMemberHandling(JsonUnmappedMemberHandling.Disallow)]
internal sealed record ProgramSettings
{
    public string? Program { get; init; }

    public string[]? Arguments { get; init; }

    /// <summary>Runs each item in an empty folder of its own, which is removed afterwards.</summary>
    public bool WorkFolder { get; init; }
}

/// <summary>The checked settings of a <c>program</c> job, which turn a row into arguments. Failures are <see cref="ArgumentException"/>s.</summary>
internal sealed class ProgramTemplate
{
    private readonly Template[] _arguments;

    public ProgramTemplate(ProgramSettings settings)
    {
        Program = settings.Program is { Length: > 0 } program
            ? program
            : throw new ArgumentException("The settings of a program job need a program.");
        if (Program.Contains("{{", StringComparison.Ordinal))
            throw new ArgumentException("The program's name has a placeholder, but a cell may not choose the program.");
        WorkFolder = settings.WorkFolder;
        _arguments =
        [
            .. (settings.Arguments ?? []).Select(
                (text, i) =>
                    new Template(text ?? throw new ArgumentException($"Argument {i + 1} is null."), $"Argument {i + 1}")
            ),
        ];
    }

    public string Program { get; }

    public bool WorkFolder { get; }

    public IEnumerable<Placeholder> Placeholders => _arguments.SelectMany(argument => argument.Placeholders);

    /// <summary>Finds the program as a shell would. A Windows batch file is not one: it would read its arguments again.</summary>
    public static string? Find(string program) =>
        (
            program.AsSpan().IndexOfAny('/', Path.DirectorySeparatorChar) >= 0
                ? [""]
                : (Environment.GetEnvironmentVariable("PATH") ?? "").Split(
                    Path.PathSeparator,
                    StringSplitOptions.RemoveEmptyEntries
                )
        )
            .Select(folder =>
                Path.GetFullPath(
                    Path.Combine(
                        folder,
                        OperatingSystem.IsWindows() && !program.EndsWith(".exe", StringComparison.OrdinalIgnoreCase)
                            ? program + ".exe"
                            : program
                    )
                )
            )
            .FirstOrDefault(path =>
                File.Exists(path)
                && (
                    OperatingSystem.IsWindows()
                    || (
                        File.GetUnixFileMode(path)
                        & (UnixFileMode.UserExecute | UnixFileMode.GroupExecute | UnixFileMode.OtherExecute)
                    ) != 0
                )
            );

    public string Locate() =>
        Find(Program) ?? throw new ArgumentException($"There is no program '{Program}' that can be run here.");

    public string[] Fill(Cells cells)
    {
        string[] arguments =
        [
            .. _arguments.Select(argument => argument.Fill(i => cells.Text(argument.Placeholders[i]))),
        ];
        var optionsEnd = Array.FindIndex(_arguments, argument => argument.Literals is ["--"]) is >= 0 and var at
            ? at
            : arguments.Length;
        foreach (var (i, argument) in arguments.Index())
        {
            if (argument.Contains('\0', StringComparison.Ordinal))
                throw new ArgumentException($"argument {i + 1} would hold a zero character");
            if (
                i < optionsEnd
                && argument is ['-', _, ..]
                && _arguments[i] is { Literals: ["", ..], Placeholders: [{ IsSecret: false } cell, ..] }
                && !decimal.TryParse(
                    argument,
                    NumberStyles.AllowLeadingSign | NumberStyles.AllowDecimalPoint,
                    CultureInfo.InvariantCulture,
                    out _
                )
            )
                throw new ArgumentException(
                    $"the cell '{cell.Name}' begins with '-', so the program would take it for an option; put -- before it, or join it to its flag with ="
                );
        }

        return arguments;
    }
}
