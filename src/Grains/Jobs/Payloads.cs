using System.Diagnostics.CodeAnalysis;
using System.Text;
using Sluice.Storage;

namespace Sluice.Jobs;

/// <summary>
/// A text of any size. A short one is held here; a long one is in records of its own, named by its owner and its hash.
/// </summary>
/// <param name="Text">The text itself, or the name of its records.</param>
/// <param name="Length">The size of a long text in bytes; 0 for a short one.</param>
[GenerateSerializer, Immutable, Alias("sluice.job-payload")]
internal sealed record Payload(string Text, int Length)
{
    public int Bytes => 8 + Text.StoredBytes();

    public bool IsLong => Length > 0;

    public static Payload Short(string text) => new(text, Length: 0);
}

/// <summary>
/// Stores one job's long texts, so that every entry of its logs is small. No two entries share a text, so each can
/// delete its own.
/// </summary>
internal sealed class Payloads(RecordStore store, Guid incarnation)
{
    public const int ShortValue = 1024;
    public const int ShortNote = 128;

    private const int ChunkBytes = 256 * 1024;

    /// <summary>Gives what stands for a text in a log. A long one must then be written.</summary>
    [return: NotNullIfNotNull(nameof(text))]
    public static Payload? Describe<TOwner>(TOwner owner, string? text, int shortBytes)
    {
        if (text is null)
            return null;

        var bytes = Encoding.UTF8.GetByteCount(text);
        if (bytes <= shortBytes)
            return Payload.Short(text);
        return new Payload(FormattableString.Invariant($"{owner}.{text.Digest(16)}"), bytes);
    }

    public Task WriteAsync(Payload? payload, string? text)
    {
        if (payload is not { IsLong: true } || text is null)
            return Task.CompletedTask;

        var chunks = Encoding.UTF8.GetBytes(text).Chunk(ChunkBytes);
        return Task.WhenAll(Keys(payload).Zip(chunks, store.AddAsync));
    }

    public ValueTask<string> ReadAsync(Payload payload) =>
        payload.IsLong ? new(ReadLongAsync(payload)) : new(payload.Text);

    public async ValueTask<string?> ReadOrNullAsync(Payload? payload) =>
        payload is null ? null : await ReadAsync(payload);

    public async Task DeleteAsync(params Payload?[] payloads)
    {
        foreach (var key in payloads.OfType<Payload>().SelectMany(Keys))
            await store.DeleteAsync(key);
    }

    private async Task<string> ReadLongAsync(Payload payload)
    {
        var bytes = new byte[payload.Length];
        var filled = 0;
        foreach (var chunk in await Task.WhenAll(Keys(payload).Select(store.ReadExistingAsync<byte[]>)))
        {
            chunk.CopyTo(bytes, filled);
            filled += chunk.Length;
        }

        return Encoding.UTF8.GetString(bytes);
    }

    private IEnumerable<RecordKey> Keys(Payload payload)
    {
        for (var chunk = 0; chunk * ChunkBytes < payload.Length; chunk++)
            yield return new RecordKey("job-text", $"{payload.Text}.{chunk}.{incarnation:N}");
    }
}
