using System.Globalization;
using System.Text.Json;
using Sluice.Http;

namespace Sluice.Cli;

/// <summary>Prints a verb's answer on standard output: as JSON, or as plain aligned columns that also suit grep and awk.</summary>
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
        var cells = asJson
            ? []
            : rows.Select(row =>
                    row.Select(cell =>
                            Terminal.Printable(
                                Convert.ToString(cell, CultureInfo.InvariantCulture) is { Length: > 0 } text
                                    ? text
                                    : "-"
                            )
                        )
                        .ToArray()
                )
                .ToList();
        if (cells.Count == 0)
            return Line(value, whenEmpty);
        if (header.Length > 0)
            cells.Insert(0, header);
        var widths = cells[0].Select((_, column) => cells.Max(row => row[column].Length)).ToArray();
        foreach (var row in cells)
            Console.WriteLine(string.Join("  ", row.Select((cell, column) => cell.PadRight(widths[column]))).TrimEnd());
        return ExitCode.Success;
    }

    /// <summary>Prints a value, or its named facts one to a line.</summary>
    public int Facts(object value, params (string Name, object? Fact)[] facts) =>
        Table(
            value,
            "",
            [],
            facts.Where(fact => fact.Fact is not null).Select(fact => (object?[])[fact.Name, fact.Fact])
        );
}
