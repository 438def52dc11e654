using System.Text;
using System.Text.Json;

namespace Sluice;

/// <summary>One item of a job.</summary>
/// <param name="Json">The item as JSON, up to 8 MiB and 64 levels deep.</param>
/// <param name="Key">
/// Items with one key run one at a time, in input order. Up to 1,024 characters. Default: none.
/// </param>
/// <param name="Id">A job takes each id once. Up to 256 characters. Default: none.</param>
[GenerateSerializer, Immutable, Alias("sluice.job-item")]
public sealed record JobItem(
    [property: Id(0)] string Json,
    [property: Id(1)] string? Key = null,
    [property: Id(2)] string? Id = null
)
{
    /// <summary>The largest item, and the largest output.</summary>
    internal const int MostBytes = 8 * 1024 * 1024;
    internal const int MostPerCall = 1000;

    internal JobItem Checked(long index) => Checked($"Item {index}");

    internal JobItem Checked(string subject)
    {
        Require.NameOrNull(Id, "item's id");
        if (Json is null)
            throw new ArgumentException($"{subject} has no JSON.");

        var size = Encoding.UTF8.GetByteCount(Json);
        if (size > MostBytes)
            throw new ArgumentException($"{subject} has {size} bytes; the most is {MostBytes}.");

        if (Key is { Length: > Require.MaxKeyLength })
        {
            throw new ArgumentException(
                $"{subject} has a key of {Key.Length} characters; the most is {Require.MaxKeyLength}."
            );
        }

        if (!string.IsNullOrEmpty(Key))
            Require.Key(Key);

        RequireJson(Json, $"{subject} is");
        return this;
    }

    internal static void RequireJson(string json, string subject)
    {
        try
        {
            // Reading to the end is the check.
            var reader = new Utf8JsonReader(Encoding.UTF8.GetBytes(json));
            while (reader.Read()) { }
        }
        catch (JsonException error)
        {
            throw new ArgumentException($"{subject} not valid JSON: {error.Message}");
        }
    }
}
