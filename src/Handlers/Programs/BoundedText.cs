using System.Buffers;
using System.Text;

namespace Sluice.Jobs;

internal static class BoundedText
{
    /// <summary>Reads up to <paramref name="mostBytes"/> as text, and says whether there was more. The rest is left unread.</summary>
    public static async Task<(string Text, bool Truncated)> ReadAsync(
        Stream stream,
        int mostBytes,
        Encoding encoding,
        CancellationToken cancellationToken
    )
    {
        var buffer = new ArrayBufferWriter<byte>();
        while (
            buffer.WrittenCount <= mostBytes
            && await stream.ReadAsync(buffer.GetMemory(256), cancellationToken) is > 0 and var count
        )
            buffer.Advance(count);
        return (
            encoding.GetString(buffer.WrittenSpan[..Math.Min(buffer.WrittenCount, mostBytes)]),
            buffer.WrittenCount > mostBytes
        );
    }
}
