using System.Net;
using Sluice.Cluster;

namespace Sluice.Limits;

/// <summary>A reply's body. Buffering it is under the call's timeout, and its end is the end of the permit.</summary>
internal sealed class PermittedContent : HttpContent
{
    private readonly HttpContent _inner;
    private readonly Permit _permit;
    private readonly CallDeadline _deadline;

    public PermittedContent(HttpContent inner, Permit permit, CallDeadline deadline)
    {
        _inner = inner;
        _permit = permit;
        _deadline = deadline;

        foreach (var (name, values) in inner.Headers.NonValidated)
            Headers.TryAddWithoutValidation(name, values);
    }

    public Task EndAsync() => _permit.DisposeAsync().AsTask();

    protected override Task SerializeToStreamAsync(Stream stream, TransportContext? context) =>
        SerializeToStreamAsync(stream, context, CancellationToken.None);

    /// <summary>
    /// HttpClient buffers into a stream of its own. A caller's copy, such as a long download to a file, has no timeout.
    /// </summary>
    protected override async Task SerializeToStreamAsync(
        Stream stream,
        TransportContext? context,
        CancellationToken cancellationToken
    )
    {
        await using var permit = _permit;
        var isBuffering = stream.GetType().Assembly == typeof(HttpClient).Assembly;
        var deadline = isBuffering ? _deadline : CallDeadline.None;
        await deadline.RunAsync(token => _inner.CopyToAsync(stream, context, token), cancellationToken);
    }

    protected override void SerializeToStream(
        Stream stream,
        TransportContext? context,
        CancellationToken cancellationToken
    ) => Blocking.Wait(() => SerializeToStreamAsync(stream, context, cancellationToken));

    protected override Task<Stream> CreateContentReadStreamAsync() =>
        CreateContentReadStreamAsync(CancellationToken.None);

    protected override async Task<Stream> CreateContentReadStreamAsync(CancellationToken cancellationToken) =>
        new Body(await _inner.ReadAsStreamAsync(cancellationToken), this);

    protected override Stream CreateContentReadStream(CancellationToken cancellationToken) =>
        new Body(_inner.ReadAsStream(cancellationToken), this);

    protected override bool TryComputeLength(out long length)
    {
        length = _inner.Headers.ContentLength ?? -1;
        return length >= 0;
    }

    protected override void Dispose(bool disposing)
    {
        _inner.Dispose();
        EndAsync().Ignore();
        base.Dispose(disposing);
    }

    /// <summary>The body as a stream, which ends the permit when it is read to its end or disposed.</summary>
    private sealed class Body(Stream inner, PermittedContent content) : Stream
    {
        public override bool CanRead => inner.CanRead;

        public override bool CanSeek => false;

        public override bool CanWrite => inner.CanWrite && !inner.CanSeek;

        public override long Length => throw new NotSupportedException();

        public override long Position
        {
            get => throw new NotSupportedException();
            set => throw new NotSupportedException();
        }

        public override int Read(byte[] buffer, int offset, int count) =>
            NoteEnd(inner.Read(buffer, offset, count), count);

        public override async ValueTask<int> ReadAsync(
            Memory<byte> buffer,
            CancellationToken cancellationToken = default
        ) => NoteEnd(await inner.ReadAsync(buffer, cancellationToken), buffer.Length);

        public override Task<int> ReadAsync(
            byte[] buffer,
            int offset,
            int count,
            CancellationToken cancellationToken
        ) => ReadAsync(buffer.AsMemory(offset, count), cancellationToken).AsTask();

        // The body of an upgraded connection, such as a WebSocket, is written too.
        public override void Write(byte[] buffer, int offset, int count) => inner.Write(buffer, offset, count);

        public override ValueTask WriteAsync(
            ReadOnlyMemory<byte> buffer,
            CancellationToken cancellationToken = default
        ) => inner.WriteAsync(buffer, cancellationToken);

        public override void Flush() => inner.Flush();

        public override long Seek(long offset, SeekOrigin origin) => throw new NotSupportedException();

        public override void SetLength(long value) => throw new NotSupportedException();

        protected override void Dispose(bool disposing)
        {
            inner.Dispose();
            content.EndAsync().Ignore();
            base.Dispose(disposing);
        }

        private int NoteEnd(int read, int room)
        {
            if (read == 0 && room > 0)
                content.EndAsync().Ignore();
            return read;
        }
    }
}
