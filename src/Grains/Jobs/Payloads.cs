using System.Text;
using Sluice.Storage;

namespace Sluice.Jobs;

/// <summary>A text of any size. A short one is held here; a long one is in records of its own, named by its owner and its hash.</summary>
/// <param name="Text">The text itself, or the name of its records.</param>
/// <param name="Length">The size of a long text in bytes; 0 for a short one.</param>
[GenerateSerializer, Immutable, Alias("sluice.job-payload")]
internal sealed record Payload(string Text, int Length)
{
    public int Bytes => 8 + Text.StoredBytes();
}

/// <summary>Stores one job's long texts, so that every entry of its logs is small. No two entries share a text, so each can delete its own.</summary>
internal sealed class Payloads(RecordStore store, Guid incarnation)
{
    public const int ShortValue = 1024;
    public const int ShortNote = 128;
    private const int ChunkBytes = 256 * 1024;

    /// <summary>Gives what stands for a text in a log. A long one must then be written.</summary>
    [return: System.Diagnostics.CodeAnalysis.NotNullIfNotNull(nameof(text))]
    public static Payload? Describe<TOwner>(TOwner owner, string? text, int shortBytes) =>
        text is null ? null
        : Encoding.UTF8.GetByteCount(text) is var length && length <= shortBytes ? new(text, 0)
        : new(FormattableString.Invariant($"{owner}.{text.Digest(16)}"), length);

    public Task WriteAsync(Payload? payload, string? text) =>
        payload is { Length: > 0 }
            ? Task.WhenAll(
                Encoding
                    .UTF8.GetBytes(text!)
                    .Chunk(ChunkBytes)
                    .Zip(Keys(payload), (chunk, key) => store.AddAsync(key, chunk))
            )
            : Task.CompletedTask;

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

    public async Task DeleteAsync(params Payload?[] payloads)
    {
        foreach (var key in payloads.OfType<Payload>().SelectMany(Keys))
            await store.DeleteAsync(key);
    }

    private IEnumerable<RecordKey> Keys(Payload payload) =>
        Enumerable
            .Range(0, (payload.Length + ChunkBytes - 1) / ChunkBytes)
            .Select(chunk => new RecordKey("job-text", $"{payload.Text}.{chunk}.{incarnation:N}"));
}
