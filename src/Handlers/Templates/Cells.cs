using System.Globalization;
using System.Text.Json;

namespace Sluice.Jobs;

/// <summary>What placeholders stand for: the cells of one row, and the worker's secrets. Failures are <see cref="ArgumentException"/>s.</summary>
internal readonly record struct Cells(JsonElement Row, Func<string, string> Secret)
{
    /// <summary>The one column of a plain list, and of a row that is not an object.</summary>
    public const string Line = "line";

    public static bool SameName(string a, string b) =>
        Normalize(a).Equals(Normalize(b), StringComparison.OrdinalIgnoreCase);

    public static string Text(JsonElement value)
    {
        try
        {
            return value.ValueKind switch
            {
                JsonValueKind.String => value.GetString()!,
                JsonValueKind.Null => "",
                _ => value.GetRawText(),
            };
        }
        catch (InvalidOperationException)
        {
            throw new ArgumentException($"the text {value.GetRawText()} is not valid Unicode");
        }
    }

    public string Text(Placeholder placeholder) =>
        placeholder.IsSecret ? Secret(placeholder.Name) : Text(Find(placeholder.Name));

    /// <summary>Finds a column by its exact name, then by its name in any case, then as a path such as <c>a.b.0</c>.</summary>
    public JsonElement Find(string column)
    {
        if (Row.ValueKind != JsonValueKind.Object && SameName(column, Line))
            return Row;
        return Find(Row, column)
            ?? throw new ArgumentException(
                Row.ValueKind == JsonValueKind.Object
                    ? $"there is no column '{column}'; the columns are {string.Join(", ", Row.EnumerateObject().Take(30).Select(cell => $"'{cell.Name}'"))}"
                    : $"there is no column '{column}'; a plain value is {{{{{Line}}}}}"
            );
    }

    private static string Normalize(string name) =>
        string.Join(' ', name.Split((char[]?)null, StringSplitOptions.RemoveEmptyEntries)).Normalize();

    private static JsonElement? Find(JsonElement parent, string path)
    {
        if (Child(parent, path) is { } child)
            return child;
        var dot = path.IndexOf('.', StringComparison.Ordinal);
        return dot > 0 && Child(parent, path[..dot]) is { } inner ? Find(inner, path[(dot + 1)..]) : null;
    }

    private static JsonElement? Child(JsonElement parent, string name)
    {
        if (parent.ValueKind == JsonValueKind.Array)
            return
                int.TryParse(name, NumberStyles.None, CultureInfo.InvariantCulture, out var index)
                && index < parent.GetArrayLength()
                ? parent[index]
                : null;
        if (parent.ValueKind != JsonValueKind.Object)
            return null;
        if (parent.TryGetProperty(name, out var exact))
            return exact;
        return parent.EnumerateObject().Where(cell => SameName(cell.Name, name)).ToList() switch
        {
            [] => null,
            [var only] => only.Value,
            [var first, var second, ..] => throw new ArgumentException(
                $"'{name}' could be the column '{first.Name}' or '{second.Name}'; spell it exactly"
            ),
        };
    }
}
