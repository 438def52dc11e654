using System.Globalization;
using System.Text.Json;
using Sluice.Http;

namespace Sluice.Cli;

/// <summary>
/// Prints a verb's answer on standard output: as JSON, or as plain aligned columns that also suit grep and awk.
/// </summary>
internal sealed class Printer(bool asJson)
{
    public bool AsJson => asJson;

    public static string Word<T>(T value)
        where T : Enum => JsonNamingPolicy.KebabCaseLower.ConvertName(value.ToString());

    public static string Time(DateTimeOffset time) =>
        time.UtcDateTime.ToString("yyyy-MM-dd HH:mm:ss'Z'", CultureInfo.InvariantCulture);

    /// <summary>Prints a value, or a sentence about it. Gives the exit code of success.</summary>
    public int Line(object value, string sentence)
    {
        Console.WriteLine(asJson ? JsonSerializer.Serialize(value, WireJson.Options) : Terminal.Printable(sentence));
        return ExitCode.Success;
    }

    /// <summary>Prints a value, or rows about it under a header. Gives the exit code of success.</summary>
    public int Table(object value, string whenEmpty, string[] header, IEnumerable<object?[]> rows)
    {
        var lines = asJson ? [] : rows.Select(CellTexts).ToList();
        if (lines.Count == 0)
            return Line(value, whenEmpty);

        if (header.Length > 0)
            lines.Insert(0, header);
        PrintAligned(lines);
        return ExitCode.Success;
    }

    /// <summary>Prints a value, or its named facts one to a line.</summary>
    public int Facts(object value, params (string Name, object? Fact)[] facts)
    {
        var known = facts.Where(fact => fact.Fact is not null);
        var rows = known.Select(fact => new[] { fact.Name, fact.Fact });
        return Table(value, whenEmpty: "", header: [], rows);
    }

    private static string[] CellTexts(object?[] row) => [.. row.Select(CellText)];

    private static string CellText(object? cell)
    {
        var text = Convert.ToString(cell, CultureInfo.InvariantCulture);
        return string.IsNullOrEmpty(text) ? "-" : Terminal.Printable(text);
    }

    private static void PrintAligned(List<string[]> lines)
    {
        var widths = lines[0].Select((_, column) => lines.Max(line => line[column].Length)).ToArray();
        foreach (var line in lines)
        {
            var padded = line.Select((cell, column) => cell.PadRight(widths[column]));
            Console.WriteLine(string.Join("  ", padded).TrimEnd());
        }
    }
}
