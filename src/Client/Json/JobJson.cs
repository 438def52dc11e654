using System.Text.Encodings.Web;
using System.Text.Json;

namespace Sluice.Jobs;

/// <summary>
/// Sluice's own JSON: camelCase, any case on reading, and public fields, so that tuples work. An application's types
/// go through <see cref="UserJson"/>, which starts from the same options.
/// </summary>
internal static class JobJson
{
    public static readonly JsonSerializerOptions Options = new(JsonSerializerDefaults.Web)
    {
        IncludeFields = true,
        Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping,
    };

    public static string Write<T>(T value) => JsonSerializer.Serialize(value, Options);

    public static T Read<T>(string json) => JsonSerializer.Deserialize<T>(json, Options)!;

    public static T ReadSettings<T>(string json)
    {
        try
        {
            return Read<T>(json) ?? throw new ArgumentException("The settings are null.");
        }
        catch (JsonException error)
        {
            throw new ArgumentException(
                $"The settings cannot be read at {error.Path}: a field is unknown, or has the wrong type."
            );
        }
    }
}
