using System.Globalization;

namespace Sluice.Jobs;

/// <summary>
/// Results as CSV: a column for each field of the inputs and of the outputs. Every result is noted before any is
/// written.
/// </summary>
internal sealed class ResultTable
{
    private const int MostColumns = 2000;
    private const string ByteOrderMark = "\ufeff";

    /// <summary>A value that is not an object, or has a field past the bound, stands whole under this name.</summary>
    private const string Whole = "";

    private readonly OrderedDictionary<string, int> _inputs = [];
    private readonly OrderedDictionary<string, int> _outputs = [];

    /// <summary>It begins with a byte order mark, without which Excel does not read UTF-8.</summary>
    public string Header =>
        ByteOrderMark
        + SafeCsv.Line([
            "row",
            "status",
            "attempts",
            .. _inputs.Keys.Select(InputColumn),
            .. _outputs.Keys.Select(OutputColumn),
            "error",
        ]);

    public void Note(ItemResult result)
    {
        Note(_inputs, result.Input);
        Note(_outputs, result.Output);
    }

    public string Line(ItemResult result) =>
        SafeCsv.Line([
            (result.Index + 1).ToString(CultureInfo.InvariantCulture),
            ResultLines.Status(result),
            result.Attempts.ToString(CultureInfo.InvariantCulture),
            .. Spread(_inputs, result.Input),
            .. Spread(_outputs, result.Output),
            result.Error,
        ]);

    /// <summary>An input's field keeps its name, unless that could be taken for another column's.</summary>
    private static string InputColumn(string field)
    {
        if (field == Whole)
            return "input";

        var isOwnColumn = field is "row" or "status" or "attempts" or "error";
        var hasOwnPrefix =
            field.StartsWith("output", StringComparison.Ordinal) || field.StartsWith("input", StringComparison.Ordinal);
        return isOwnColumn || hasOwnPrefix ? $"input.{field}" : field;
    }

    private static string OutputColumn(string field) => field == Whole ? "output" : $"output.{field}";

    private static void Note(OrderedDictionary<string, int> columns, string? json)
    {
        if (json is null)
            return;

        foreach (var (name, _) in Fields(RawJson.Of(json)))
        {
            var hasColumn = columns.Count < MostColumns || columns.ContainsKey(name);
            columns.TryAdd(hasColumn ? name : Whole, columns.Count);
        }
    }

    private static string?[] Spread(OrderedDictionary<string, int> columns, string? json)
    {
        var cells = new string?[columns.Count];
        if (json is null)
            return cells;

        foreach (var (name, value) in Fields(RawJson.Of(json)))
        {
            if (columns.TryGetValue(name, out var column))
                cells[column] = value.Text();
            else if (columns.TryGetValue(Whole, out column))
                cells[column] = json;
        }

        return cells;
    }

    private static IEnumerable<(string Name, RawJson Value)> Fields(RawJson value)
    {
        if (!value.IsObject)
            return [(Whole, value)];
        return value.Fields().Select(field => (field.Name.Text(), field.Value));
    }
}
