using System.Buffers;
using System.Text;

namespace Sluice.Jobs;

internal static class BoundedText
{
    private const int LeastBytesAsked = 256;

    /// <summary>
    /// Reads up to <paramref name="mostBytes"/> as text, and says whether there was more. The rest is left unread.
    /// </summary>
    public static async Task<(string Text, bool Truncated)> ReadAsync(
        Stream stream,
        int mostBytes,
        Encoding encoding,
        CancellationToken cancellationToken
    )
    {
        var buffer = new ArrayBufferWriter<byte>();
        while (buffer.WrittenCount <= mostBytes)
        {
            var count = await stream.ReadAsync(buffer.GetMemory(LeastBytesAsked), cancellationToken);
            if (count == 0)
                break;
            buffer.Advance(count);
        }

        var keptBytes = Math.Min(buffer.WrittenCount, mostBytes);
        var text = encoding.GetString(buffer.WrittenSpan[..keptBytes]);
        return (text, Truncated: buffer.WrittenCount > mostBytes);
    }
}
