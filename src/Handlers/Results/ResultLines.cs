using System.Buffers;
using System.Text.Json;

namespace Sluice.Jobs;

/// <summary>The fixed format of results outside .NET: one line of JSON each.</summary>
internal static class ResultLines
{
    public static string Status(ItemResult result)
    {
        if (result.Succeeded)
            return "succeeded";
        return result.Cancelled ? "cancelled" : "failed";
    }

    public static void Write(IBufferWriter<byte> output, IEnumerable<ItemResult> results, bool withCursors = false)
    {
        using var json = new Utf8JsonWriter(output, new() { Encoder = JobJson.Options.Encoder, SkipValidation = true });
        foreach (var result in results)
        {
            WriteObject(json, result, withCursors);
            json.Flush();
            json.Reset();
            output.Write("\n"u8);
        }
    }

    private static void WriteObject(Utf8JsonWriter json, ItemResult result, bool withCursor)
    {
        json.WriteStartObject();
        json.WriteNumber("row", result.Index + 1);
        json.WriteString("status", Status(result));
        json.WriteNumber("attempts", result.Attempts);
        WriteOnOneLine(json, "input", result.Input);
        if (result.Output is not null)
            WriteOnOneLine(json, "output", result.Output);
        if (result.Error is not null)
            json.WriteString("error", result.Error);
        if (withCursor)
            json.WriteNumber("cursor", result.Cursor);
        json.WriteEndObject();
    }

    /// <summary>In valid JSON a line break can only be white space.</summary>
    private static void WriteOnOneLine(Utf8JsonWriter json, string name, string value)
    {
        json.WritePropertyName(name);
        json.WriteRawValue(value.Replace('\n', ' ').Replace('\r', ' '), skipInputValidation: true);
    }
}
