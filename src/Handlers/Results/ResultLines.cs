using System.Buffers;
using System.Text.Json;

namespace Sluice.Jobs;

/// <summary>The fixed format of results outside .NET: one line of JSON each.</summary>
internal static class ResultLines
{
    public static string Status(ItemResult result) =>
        result.Succeeded ? "succeeded"
        : result.Cancelled ? "cancelled"
        : "failed";

    public static void Write(IBufferWriter<byte> output, IEnumerable<ItemResult> results, bool withCursors = false)
    {
        using var json = new Utf8JsonWriter(output, new() { Encoder = JobJson.Options.Encoder, SkipValidation = true });
        foreach (var result in results)
        {
            json.WriteStartObject();
            json.WriteNumber("row", result.Index + 1);
            json.WriteString("status", Status(result));
            json.WriteNumber("attempts", result.Attempts);
            WriteRaw("input", result.Input);
            if (result.Output is not null)
                WriteRaw("output", result.Output);
            if (result.Error is not null)
                json.WriteString("error", result.Error);
            if (withCursors)
                json.WriteNumber("cursor", result.Cursor);
            json.WriteEndObject();
            json.Flush();
            json.Reset();
            output.Write("\n"u8);
        }

        // In valid JSON a line break can only be white space.
        void WriteRaw(string name, string value)
        {
            json.WritePropertyName(name);
            json.WriteRawValue(value.Replace('\n', ' ').Replace('\r', ' '), skipInputValidation: true);
        }
    }
}
