using System.Globalization;

namespace Sluice.Jobs;

/// <summary>
/// What placeholders stand for: the cells of one row, and the worker's secrets. Failures are
/// <see cref="ArgumentException"/>s.
/// </summary>
internal readonly record struct Cells(RawJson Row, Func<string, string> Secret)
{
    /// <summary>The one column of a plain list, and of a row that is not an object.</summary>
    public const string Line = "line";

    private const int MostNamesListed = 30;
    private const int MostCharactersShown = 100;

    /// <summary>Names of columns, for a message.</summary>
    public static string ListNames(IEnumerable<string> names) =>
        string.Join(", ", names.Take(MostNamesListed).Select(name => $"'{name}'"));

    public static bool SameName(string a, string b) =>
        Normalize(a).Equals(Normalize(b), StringComparison.OrdinalIgnoreCase);

    public static string Text(RawJson value) =>
        value.ExactText()
        ?? throw new ArgumentException($"the text {value.ToString().Cut(MostCharactersShown)} is not valid Unicode");

    public string Text(Placeholder placeholder) =>
        placeholder.IsSecret ? Secret(placeholder.Name) : Text(Find(placeholder.Name));

    /// <summary>
    /// Finds a column by its exact name, then by its name in any case, then as a path such as <c>a.b.0</c>.
    /// </summary>
    public RawJson Find(string column)
    {
        if (!Row.IsObject && SameName(column, Line))
            return Row;
        if (Find(Row, column) is { } cell)
            return cell;

        throw new ArgumentException($"there is no column '{column}'; {DescribeColumns()}");
    }

    private static string Normalize(string name)
    {
        var words = name.Split((char[]?)null, StringSplitOptions.RemoveEmptyEntries);
        var spaced = string.Join(' ', words);

        // Normalizing throws at these.
        var isText = Require.IsUnicode(spaced) && !spaced.Contains('\ufffe', StringComparison.Ordinal);
        return isText ? spaced.Normalize() : spaced;
    }

    private static RawJson? Find(RawJson parent, string path)
    {
        if (Child(parent, path) is { } child)
            return child;

        var dot = path.IndexOf('.', StringComparison.Ordinal);
        if (dot > 0 && Child(parent, path[..dot]) is { } inner)
            return Find(inner, path[(dot + 1)..]);
        return null;
    }

    private static RawJson? Child(RawJson parent, string name)
    {
        if (parent.IsArray)
            return Element(parent, name);
        return parent.IsObject ? Field(parent, name) : null;
    }

    private static RawJson? Element(RawJson array, string name)
    {
        if (!int.TryParse(name, NumberStyles.None, CultureInfo.InvariantCulture, out var index))
            return null;
        return array.Children().Skip(index).Take(1).ToList() is [var element] ? element : null;
    }

    private static RawJson? Field(RawJson parent, string name)
    {
        RawJson? exact = null;
        foreach (var cell in parent.Fields())
        {
            if (cell.Name.Spells(name))
                exact = cell.Value;
        }

        return exact ?? SimilarField(parent, name);
    }

    private static RawJson? SimilarField(RawJson parent, string name)
    {
        var similar = parent.Fields().Where(cell => SameName(cell.Name.Text(), name)).Take(2).ToList();
        if (similar is [var first, var second])
            throw new ArgumentException(
                $"'{name}' could be the column '{first.Name.Text()}' or '{second.Name.Text()}'; spell it exactly"
            );
        return similar is [var only] ? only.Value : null;
    }

    private string DescribeColumns()
    {
        if (!Row.IsObject)
            return "a plain value is {{" + Line + "}}";
        return $"the columns are {ListNames(Row.Fields().Select(cell => cell.Name.Text()))}";
    }
}
