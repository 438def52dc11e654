using System.Buffers;
using System.Text.RegularExpressions;

namespace Sluice;

/// <summary>Writes CSV that a spreadsheet shows and does not run.</summary>
internal static partial class SafeCsv
{
    /// <summary>
    /// Some spreadsheets split at a semicolon or a tab, which would give an unquoted cell a second start.
    /// </summary>
    private static readonly SearchValues<char> NeedQuotes = SearchValues.Create(",\"\r\n;\t");

    public static string Line(IEnumerable<string?> cells) => string.Join(',', cells.Select(Cell)) + "\r\n";

    private static string Cell(string? text)
    {
        text ??= "";
        if (FormulaStart().IsMatch(text) && !Number().IsMatch(text))
            text = "'" + text;

        if (!text.AsSpan().ContainsAny(NeedQuotes))
            return text;

        var escaped = text.Replace("\"", "\"\"", StringComparison.Ordinal);
        return $"\"{escaped}\"";
    }

    [GeneratedRegex(@"\A([\t\r]|\s*[=+\-@＝＋－＠])")]
    private static partial Regex FormulaStart();

    [GeneratedRegex(@"\A-[0-9]+(\.[0-9]+)?\z")]
    private static partial Regex Number();
}
