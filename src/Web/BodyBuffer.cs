using Microsoft.AspNetCore.Http;

namespace Sluice.Http;

/// <summary>
/// Holds a request's body until it is answered. It grows with what has arrived, and the large ones of a process share
/// an eighth of its memory.
/// </summary>
internal sealed class BodyBuffer : IDisposable
{
    private const int MostMebibytes = 24;
    private const int MostBytes = MostMebibytes * 1024 * 1024;

    /// <summary>A body up to this size is never refused for lack of room.</summary>
    private const int SmallBytes = 16 * 1024;
    private const int Growth = 4;

    private static readonly long SharedBytes = Math.Max(
        MostBytes + 1,
        GC.GetGCMemoryInfo().TotalAvailableMemoryBytes / 8
    );
    private static readonly Lock Gate = new();
    private static long _takenByAll;

    private long _taken;

    /// <summary>Reads the request's body, and refuses it as soon as it is known to be too large.</summary>
    public static async ValueTask<ReadOnlyMemory<byte>> ReadAsync(HttpContext context)
    {
        var request = context.Request;
        if (request.ContentLength > MostBytes)
            throw TooLarge();

        var buffer = new BodyBuffer();
        context.Response.RegisterForDispose(buffer);

        // One byte more than the body has leaves room for the read that finds its end.
        var expected = (int)(request.ContentLength ?? MostBytes) + 1;
        var bytes = new byte[Math.Min(expected, SmallBytes)];
        var length = 0;
        while (true)
        {
            var count = await request.Body.ReadAsync(bytes.AsMemory(length), context.RequestAborted);
            if (count == 0)
                return bytes.AsMemory(0, length);

            length += count;
            if (length > MostBytes)
                throw TooLarge();
            if (length < bytes.Length)
                continue;

            // A host that decompresses requests gives more than was announced.
            var size = Math.Min(length * Growth, length < expected ? expected : MostBytes + 1);
            buffer.Take(size);
            Array.Resize(ref bytes, size);
        }
    }

    public void Dispose() => Take(0);

    private static BadHttpRequestException TooLarge() =>
        new(
            $"The body is larger than {MostMebibytes} MiB. Add the items of a large job in several requests.",
            StatusCodes.Status413PayloadTooLarge
        );

    /// <summary>A body that is refused gives up its room at once, so that the others can finish.</summary>
    private void Take(int size)
    {
        if (size == _taken)
            return;

        lock (Gate)
        {
            _takenByAll -= _taken;
            _taken = 0;
            if (_takenByAll + size > SharedBytes)
                throw new QueueFullException("This silo has no room for another large request just now. Ask again.");

            _taken = size;
            _takenByAll += size;
        }
    }
}
