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

/// <summary>
/// The checked settings of a <c>program</c> job, which turn a row into arguments. Failures are
/// <see cref="ArgumentException"/>s.
/// </summary>
internal sealed class ProgramTemplate
{
    private readonly Template[] _arguments;

    public ProgramTemplate(ProgramSettings settings)
    {
        if (string.IsNullOrEmpty(settings.Program))
            throw new ArgumentException("The settings of a program job need a program.");
        if (settings.Program.Contains("{{", StringComparison.Ordinal))
            throw new ArgumentException("The program's name has a placeholder, but a cell may not choose the program.");

        Program = settings.Program;
        WorkFolder = settings.WorkFolder;
        _arguments = [.. (settings.Arguments ?? []).Select(ParseArgument)];
    }

    public string Program { get; }

    public bool WorkFolder { get; }

    public IEnumerable<Placeholder> Placeholders => _arguments.SelectMany(argument => argument.Placeholders);

    public string Locate() =>
        ProgramPath.Find(Program)
        ?? throw new ArgumentException($"There is no program '{Program}' that can be run here.");

    public string[] Fill(Cells cells)
    {
        var arguments = _arguments.Select(argument => FillArgument(argument, cells)).ToArray();

        var optionsEnded = false;
        for (var i = 0; i < arguments.Length; i++)
        {
            if (arguments[i].Contains('\0', StringComparison.Ordinal))
                throw new ArgumentException($"argument {i + 1} would hold a zero character");

            if (_arguments[i].Literals is ["--"])
                optionsEnded = true;
            if (!optionsEnded)
                RefuseCellAsOption(_arguments[i], arguments[i]);
        }

        return arguments;
    }

    private static Template ParseArgument(string? text, int index)
    {
        var subject = $"Argument {index + 1}";
        if (text is null)
            throw new ArgumentException($"{subject} is null.");
        return new Template(text, subject);
    }

    private static string FillArgument(Template argument, Cells cells) =>
        argument.Fill(i => cells.Text(argument.Placeholders[i]));

    private static void RefuseCellAsOption(Template template, string argument)
    {
        var beginsWithCell = template is { Literals: ["", ..], Placeholders: [{ IsSecret: false }, ..] };
        if (beginsWithCell && LooksLikeOption(argument))
        {
            throw new ArgumentException(
                $"the cell '{template.Placeholders[0].Name}' begins with '-', "
                    + "so the program would take it for an option; put -- before it, or join it to its flag with ="
            );
        }
    }

    private static bool LooksLikeOption(string argument) => argument is ['-', _, ..] && !IsNumber(argument);

    private static bool IsNumber(string text)
    {
        const NumberStyles Plain = NumberStyles.AllowLeadingSign | NumberStyles.AllowDecimalPoint;
        return decimal.TryParse(text, Plain, CultureInfo.InvariantCulture, out _);
    }
}
