using System.Globalization;
using System.Text.Json;

namespace Sluice.Jobs;

/// <summary>Makes a row's item what its job would have been sent by a call.</summary>
internal static class OutboxRows
{
    /// <summary>The one field of an item that is not an object.</summary>
    private const string WholeItem = "line";

    /// <param name="row">What was enqueued.</param>
    /// <param name="fields">Where the job finds a key and an id that the row does not state.</param>
    /// <exception cref="ArgumentException">The job cannot take it.</exception>
    public static OutboxRow FitFor(this OutboxRow row, ItemFields? fields)
    {
        if (row.Bytes > JobItem.MostBytes)
            throw new ArgumentException($"The item has {row.Bytes} bytes; the most is {JobItem.MostBytes}.");

        var item = row.Item.Checked("The item");
        if (fields is null or { Key: null, ItemId: null })
            return row;

        using var json = JsonDocument.Parse(item.Json);
        item = item with
        {
            Key = item.Key ?? ReadField(json.RootElement, fields.Key),
            Id = item.Id ?? ReadField(json.RootElement, fields.ItemId),
        };
        return row with { Item = item.Checked("The item") };
    }

    private static string? ReadField(JsonElement item, string? name)
    {
        if (name is null)
            return null;

        try
        {
            var isWholeItem = item.ValueKind != JsonValueKind.Object && SameName(name, WholeItem);
            if ((isWholeItem ? item : Find(item, name)) is not { } value)
                throw new ArgumentException($"The item has no field '{name}', which its job was opened with.");
            return value.ValueKind switch
            {
                JsonValueKind.String => value.GetString(),
                JsonValueKind.Null => "",
                _ => value.GetRawText(),
            };
        }
        catch (InvalidOperationException)
        {
            throw new ArgumentException($"The item's field '{name}' cannot be read: it is not valid Unicode.");
        }
    }

    /// <summary>
    /// Finds a field as the HTTP API does: by its exact name, in any case, or as a path such as a.b.0.
    /// </summary>
    private static JsonElement? Find(JsonElement parent, string path)
    {
        if (Child(parent, path) is { } child)
            return child;
        if (path.Split('.', 2) is [var first, var rest] && Child(parent, first) is { } inner)
            return Find(inner, rest);
        return null;
    }

    private static JsonElement? Child(JsonElement parent, string name)
    {
        if (parent.ValueKind == JsonValueKind.Array)
        {
            var isIndex = int.TryParse(name, NumberStyles.None, CultureInfo.InvariantCulture, out var index);
            return isIndex && index < parent.GetArrayLength() ? parent[index] : null;
        }

        if (parent.ValueKind != JsonValueKind.Object)
            return null;
        if (parent.TryGetProperty(name, out var exact))
            return exact;

        var similar = parent.EnumerateObject().Where(field => SameName(field.Name, name)).Take(2).ToList();
        return similar is [var only] ? only.Value : null;
    }

    private static bool SameName(string a, string b) => a.Trim().Equals(b.Trim(), StringComparison.OrdinalIgnoreCase);
}
