using System.Text.Encodings.Web;
using System.Text.Json;

namespace Sluice.Jobs;

/// <summary>
/// How items and results become JSON: camelCase, any case on reading, and public fields, so that tuples work.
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

    /// <summary>Another attempt would meet the same JSON, so this failure is final.</summary>
    public static T ReadItem<T>(string json)
    {
        try
        {
            return Read<T>(json);
        }
        catch (Exception error) when (error is JsonException or NotSupportedException)
        {
            throw new ItemFailedException($"The item cannot be read as {typeof(T).Name}: {error.Message}", error);
        }
    }

    /// <summary>The handler has done its work, so a result that cannot be written must not make it run again.</summary>
    public static string WriteResult<T>(T result)
    {
        try
        {
            return Write(result);
        }
        catch (Exception error) when (error is JsonException or NotSupportedException or ArgumentException)
        {
            throw new ItemFailedException(
                $"The handler ran, but its result cannot be written as JSON: {error.Message}",
                error
            );
        }
    }
}
