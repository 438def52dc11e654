using System.Globalization;
using System.Text.Json;

namespace Sluice.Jobs;

/// <summary>
/// What placeholders stand for: the cells of one row, and the worker's secrets. Failures are
/// <see cref="ArgumentException"/>s.
/// </summary>
internal readonly record struct Cells(JsonElement Row, Func<string, string> Secret)
{
    /// <summary>The one column of a plain list, and of a row that is not an object.</summary>
    public const string Line = "line";

    private const int MostNamesListed = 30;

    /// <summary>Names of columns, for a message.</summary>
    public static string ListNames(IEnumerable<string> names) =>
        string.Join(", ", names.Take(MostNamesListed).Select(name => $"'{name}'"));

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

    /// <summary>
    /// Finds a column by its exact name, then by its name in any case, then as a path such as <c>a.b.0</c>.
    /// </summary>
    public JsonElement Find(string column)
    {
        if (Row.ValueKind != JsonValueKind.Object && SameName(column, Line))
            return Row;
        if (Find(Row, column) is { } cell)
            return cell;

        throw new ArgumentException($"there is no column '{column}'; {DescribeColumns()}");
    }

    private static string Normalize(string name)
    {
        var words = name.Split((char[]?)null, StringSplitOptions.RemoveEmptyEntries);
        return string.Join(' ', words).Normalize();
    }

    private static JsonElement? Find(JsonElement parent, string path)
    {
        if (Child(parent, path) is { } child)
            return child;

        var dot = path.IndexOf('.', StringComparison.Ordinal);
        if (dot > 0 && Child(parent, path[..dot]) is { } inner)
            return Find(inner, path[(dot + 1)..]);
        return null;
    }

    private static JsonElement? Child(JsonElement parent, string name) =>
        parent.ValueKind switch
        {
            JsonValueKind.Array => Element(parent, name),
            JsonValueKind.Object => Field(parent, name),
            _ => null,
        };

    private static JsonElement? Element(JsonElement array, string name)
    {
        var isIndex = int.TryParse(name, NumberStyles.None, CultureInfo.InvariantCulture, out var index);
        return isIndex && index < array.GetArrayLength() ? array[index] : null;
    }

    private static JsonElement? Field(JsonElement parent, string name)
    {
        if (parent.TryGetProperty(name, out var exact))
            return exact;

        var similar = parent.EnumerateObject().Where(cell => SameName(cell.Name, name)).ToList();
        if (similar is [var first, var second, ..])
            throw new ArgumentException(
                $"'{name}' could be the column '{first.Name}' or '{second.Name}'; spell it exactly"
            );
        return similar is [var only] ? only.Value : null;
    }

    private string DescribeColumns()
    {
        if (Row.ValueKind != JsonValueKind.Object)
            return "a plain value is {{" + Line + "}}";
        return $"the columns are {ListNames(Row.EnumerateObject().Select(cell => cell.Name))}";
    }
}
