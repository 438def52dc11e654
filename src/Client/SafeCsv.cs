using System.Text.RegularExpressions;

namespace Sluice;

/// <summary>Writes CSV that a spreadsheet shows and does not run.</summary>
internal static partial class SafeCsv
{
    public static string Line(IEnumerable<string?> cells) => string.Join(',', cells.Select(Cell)) + "\r\n";

    private static string Cell(string? text)
    {
        text ??= "";
        if (FormulaStart().IsMatch(text) && !Number().IsMatch(text))
            text = "'" + text;

        // Some spreadsheets split at a semicolon or a tab, which would give an unquoted cell a second start.
        return text.AsSpan().IndexOfAny(",\"\r\n") >= 0 || text.AsSpan().IndexOfAny(';', '\t') >= 0
            ? $"\"{text.Replace("\"", "\"\"", StringComparison.Ordinal)}\""
            : text;
    }

    [GeneratedRegex(@"\A([\t\r]|\s*[=+\-@＝＋－＠])")]
    private static partial Regex FormulaStart();

    [GeneratedRegex(@"\A-[0-9]+(\.[0-9]+)?\z")]
    private static partial Regex Number();
}
