using System.IO.Hashing;
using System.Runtime.InteropServices;
using System.Text;

namespace Sluice.Storage;

/// <summary>Measures of text that are the same in every process.</summary>
internal static class Sizes
{
    /// <summary>No less than the text's size as a stored field.</summary>
    public static int StoredBytes(this string? text) => 6 + (text is null ? 0 : Encoding.UTF8.GetByteCount(text));

    /// <summary>Part of the stored format: it decides which shard owns a name.</summary>
    public static ulong StableHash(this string text) => XxHash3.HashToUInt64(MemoryMarshal.AsBytes(text.AsSpan()));
}
