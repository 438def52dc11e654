using System.Security.Cryptography;
using System.Text;
using Sluice.Storage;

namespace Sluice.Jobs;

/// <summary>A text of any size. A short one is held here; a long one is in records of its own, named by its hash.</summary>
/// <param name="Text">The text itself, or the name of its records.</param>
/// <param name="Length">The size of a long text in bytes; 0 for a short one.</param>
[GenerateSerializer, Immutable, Alias("sluice.job-payload")]
internal sealed record Payload(string Text, int Length)
{
    public int Bytes => 8 + Text.StoredBytes();
}

/// <summary>Stores one job's long texts, so that every entry of its logs is small.</summary>
internal sealed class Payloads(RecordStore store, Guid incarnation)
{
    public const int ShortValue = 1024;
    public const int ShortNote = 128;
    private const int ChunkBytes = 256 * 1024;

    /// <summary>Gives what <see cref="WriteAsync"/> would, without storing anything.</summary>
    public static Payload Describe(long index, string text, int shortBytes) => Encoding.UTF8.GetByteCount(text) is var length && length <= shortBytes
        ? new(text, 0)
        : new(FormattableString.Invariant($"{index}.{Convert.ToHexStringLower(SHA256.HashData(Encoding.UTF8.GetBytes(text)), 0, 16)}"), length);

    public async ValueTask<Payload?> WriteAsync(long index, string? text, int shortBytes)
    {
        if (text is null)
            return null;
        var payload = Describe(index, text, shortBytes);
        if (payload.Length > 0)
            await Task.WhenAll(Encoding.UTF8.GetBytes(text).Chunk(ChunkBytes).Zip(Keys(payload), (chunk, key) => store.AddAsync(key, chunk)));
        return payload;
    }

    public async ValueTask<string?> ReadAsync(Payload? payload)
    {
        if (payload is not { Length: > 0 })
            return payload?.Text;
        var bytes = new byte[payload.Length];
        var at = 0;
        foreach (var chunk in await Task.WhenAll(Keys(payload).Select(store.ReadExistingAsync<byte[]>)))
        {
            chunk.CopyTo(bytes, at);
            at += chunk.Length;
        }

        return Encoding.UTF8.GetString(bytes);
    }

    private IEnumerable<RecordKey> Keys(Payload payload) =>
        Enumerable.Range(0, (payload.Length + ChunkBytes - 1) / ChunkBytes).Select(chunk => new RecordKey("job-text", $"{payload.Text}.{chunk}.{incarnation:N}"));
}
