using System.Buffers;
using System.IO.Pipelines;
using System.Net;
using Microsoft.AspNetCore.Connections;
using Orleans.Serialization;

namespace Sluice.Cluster;

/// <summary>The part of Orleans' connection preamble, whose type is not public, in which a silo names itself.</summary>
[GenerateSerializer, Alias("sluice.greeting")]
internal sealed class Greeting
{
    [Id(2)]
    public SiloAddress? Silo { get; set; }
}

/// <summary>Overhears the first thing that each gateway says, and tells <see cref="GatewaySilos"/>.</summary>
internal sealed class Greetings(GatewaySilos silos, Serializer<Greeting> serializer)
{
    public ConnectionDelegate Wrap(ConnectionDelegate next) => connection => RunAsync(connection, next);

    private async Task RunAsync(ConnectionContext connection, ConnectionDelegate next)
    {
        if (connection.RemoteEndPoint is not IPEndPoint gateway)
        {
            await next(connection);
            return;
        }

        SiloAddress? silo = null;
        var transport = connection.Transport;
        connection.Transport = new Overhearing(transport, OnGreeting);
        try
        {
            await next(connection);
        }
        finally
        {
            if (silo is not null)
                silos.Closed(gateway, silo);
        }

        void OnGreeting(ReadOnlySequence<byte> bytes)
        {
            // Messages do not pay for the detour.
            connection.Transport = transport;

            silo = serializer.Deserialize(bytes)?.Silo;
            if (silo is not null)
                silos.Opened(gateway, silo);
        }
    }

    /// <summary>Passes everything on, and shows the first frame: a length of four bytes, and that many more.</summary>
    private sealed class Overhearing(IDuplexPipe transport, Action<ReadOnlySequence<byte>> onGreeting)
        : PipeReader,
            IDuplexPipe
    {
        private bool _heard;

        public PipeReader Input => this;

        public PipeWriter Output => transport.Output;

        public override async ValueTask<ReadResult> ReadAsync(CancellationToken cancellationToken = default)
        {
            var result = await transport.Input.ReadAsync(cancellationToken);
            Look(result.Buffer);
            return result;
        }

        public override bool TryRead(out ReadResult result)
        {
            var hasRead = transport.Input.TryRead(out result);
            if (hasRead)
                Look(result.Buffer);
            return hasRead;
        }

        public override void AdvanceTo(SequencePosition consumed) => transport.Input.AdvanceTo(consumed);

        public override void AdvanceTo(SequencePosition consumed, SequencePosition examined) =>
            transport.Input.AdvanceTo(consumed, examined);

        public override void CancelPendingRead() => transport.Input.CancelPendingRead();

        public override void Complete(Exception? exception = null) => transport.Input.Complete(exception);

        private void Look(ReadOnlySequence<byte> buffer)
        {
            var reader = new SequenceReader<byte>(buffer);
            if (_heard || !reader.TryReadLittleEndian(out int length))
                return;
            if (length <= 0 || !reader.TryReadExact(length, out var frame))
                return;

            _heard = true;
            onGreeting(frame);
        }
    }
}
