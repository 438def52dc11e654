using System.Security.Cryptography;
using System.Text;
using System.Text.Json;
using Sluice.Jobs;

namespace Sluice.Http;

/// <summary>
/// Tells a repeated submission from another job under the same id. It is the digest of one text, which is never in
/// memory as a whole: the definition as JSON, the items as a JSON array, and <c>True</c> or <c>False</c>. Jobs are
/// stored with it, so if that text changed, a repeat after an upgrade would be refused.
/// </summary>
internal static class JobDigest
{
    private const int DigestBytes = 16;
    private const int PieceLength = 4096;

    public static string Of(JobDefinition definition, IEnumerable<JobItem> items, bool isOpen)
    {
        using var hash = SHA256.Create();
        using var text = new CryptoStream(Stream.Null, hash, CryptoStreamMode.Write);

        text.Write(Encoding.UTF8.GetBytes(JobJson.Write(definition)));
        WriteItems(text, items);
        text.Write(isOpen ? "True"u8 : "False"u8);

        text.FlushFinalBlock();
        return Convert.ToHexStringLower(hash.Hash!, 0, DigestBytes);
    }

    private static void WriteItems(Stream text, IEnumerable<JobItem> items)
    {
        using var json = new Utf8JsonWriter(text, new() { Encoder = JobJson.Options.Encoder });
        json.WriteStartArray();
        foreach (var item in items)
        {
            json.WriteStartObject();
            json.WritePropertyName("json"u8);
            WriteInPieces(json, item.Json);
            json.WriteString("key"u8, item.Key);
            json.WriteString("id"u8, item.Id);
            json.WriteEndObject();
        }

        json.WriteEndArray();
    }

    /// <summary>To escape a string at once, the writer would take many times its size.</summary>
    private static void WriteInPieces(Utf8JsonWriter json, ReadOnlySpan<char> rest)
    {
        while (!rest.IsEmpty)
        {
            var length = Math.Min(rest.Length, PieceLength);
            json.WriteStringValueSegment(rest[..length], isFinalSegment: length == rest.Length);
            rest = rest[length..];
            if (json.BytesPending >= PieceLength)
                json.Flush();
        }
    }
}
