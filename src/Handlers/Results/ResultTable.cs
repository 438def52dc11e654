using System.Globalization;
using System.Text.Json;

namespace Sluice.Jobs;

/// <summary>Results as CSV: a column for each field of the inputs and of the outputs. Every result is noted before any is written.</summary>
internal sealed class ResultTable
{
    private const int MostColumns = 2000;
    private static readonly string[] Own = ["row", "status", "attempts", "error"];

    // A value that is not an object, or has a field past the bound, stands whole under the empty name.
    private readonly OrderedDictionary<string, int> _inputs = [];
    private readonly OrderedDictionary<string, int> _outputs = [];

    /// <summary>It begins with a byte order mark, without which Excel does not read UTF-8.</summary>
    public string Header =>
        "\ufeff"
        + SafeCsv.Line([
            .. Own[..3],
            .. _inputs.Keys.Select(name =>
                name.Length == 0 ? "input"
                : Own.Contains(name)
                || name.StartsWith("output", StringComparison.Ordinal)
                || name.StartsWith("input", StringComparison.Ordinal)
                    ? $"input.{name}"
                : name
            ),
            .. _outputs.Keys.Select(name => name.Length == 0 ? "output" : $"output.{name}"),
            Own[3],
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

    private static void Note(OrderedDictionary<string, int> columns, string? json)
    {
        if (json is null)
            return;
        using var document = JsonDocument.Parse(json);
        foreach (
            var name in document.RootElement.ValueKind == JsonValueKind.Object
                ? document.RootElement.EnumerateObject().Select(field => field.Name)
                : [""]
        )
            columns.TryAdd(columns.Count < MostColumns || columns.ContainsKey(name) ? name : "", columns.Count);
    }

    private static string?[] Spread(OrderedDictionary<string, int> columns, string? json)
    {
        var cells = new string?[columns.Count];
        if (json is null)
            return cells;
        using var document = JsonDocument.Parse(json);
        var value = document.RootElement;
        foreach (
            var (name, field) in value.ValueKind == JsonValueKind.Object
                ? value.EnumerateObject().Select(field => (field.Name, field.Value))
                : [("", value)]
        )
        {
            if (columns.TryGetValue(name, out var at))
                cells[at] = Cells.Text(field);
            else if (columns.TryGetValue("", out at))
                cells[at] = json;
        }

        return cells;
    }
}
