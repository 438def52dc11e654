using System.IO.Pipelines;
using System.Net.Security;
using System.Security.Cryptography.X509Certificates;
using Microsoft.AspNetCore.Connections;
using Orleans.Configuration;

namespace Sluice.Cluster;

/// <summary>
/// A client's side of mutual TLS. Silos use Microsoft.Orleans.Connections.Security, which would bring all of the server
/// to a client.
/// </summary>
internal static class ClientTls
{
    private static readonly TimeSpan HandshakeTime = TimeSpan.FromSeconds(10);

    public static void UseMutualTls(this IClientBuilder client, SluiceTlsOptions options)
    {
        var (certificate, isTrusted) = options.Load();
        var identity = SslStreamCertificateContext.Create(certificate, additionalCertificates: null, offline: true);
        var securing = new SecureConnections(identity, isTrusted);
        client.Configure<ClientConnectionOptions>(connections =>
            connections.ConfigureConnection(builder => builder.Use(securing.Wrap))
        );
    }

    /// <summary>Puts TLS between each connection and Orleans.</summary>
    private sealed class SecureConnections(SslStreamCertificateContext identity, Func<X509Certificate2, bool> isTrusted)
    {
        public ConnectionDelegate Wrap(ConnectionDelegate next) => connection => RunAsync(connection, next);

        private async Task RunAsync(ConnectionContext connection, ConnectionDelegate next)
        {
            var plain = connection.Transport;
            await using var secure = new SslStream(new PipeStream(plain), leaveInnerStreamOpen: true);
            await HandshakeAsync(secure);

            connection.Transport = new Pipes(
                PipeReader.Create(secure, new(leaveOpen: true)),
                PipeWriter.Create(secure, new(leaveOpen: true))
            );
            try
            {
                await next(connection);
            }
            finally
            {
                connection.Transport = plain;
            }
        }

        private async Task HandshakeAsync(SslStream secure)
        {
            var options = new SslClientAuthenticationOptions
            {
                TargetHost = SluiceTlsOptions.HostName,
                ClientCertificateContext = identity,
                CertificateChainPolicy = new()
                {
                    DisableCertificateDownloads = true,
                    RevocationMode = X509RevocationMode.NoCheck,
                },
                RemoteCertificateValidationCallback = (_, remote, _, _) =>
                    remote is X509Certificate2 theirs && isTrusted(theirs),
            };

            using var patience = new CancellationTokenSource(HandshakeTime);
            await secure.AuthenticateAsClientAsync(options, patience.Token);
        }
    }

    private sealed record Pipes(PipeReader Input, PipeWriter Output) : IDuplexPipe;

    private sealed class PipeStream(IDuplexPipe pipe) : Stream
    {
        private readonly Stream _input = pipe.Input.AsStream(leaveOpen: true);
        private readonly Stream _output = pipe.Output.AsStream(leaveOpen: true);

        public override bool CanRead => true;

        public override bool CanWrite => true;

        public override bool CanSeek => false;

        public override long Length => throw new NotSupportedException();

        public override long Position
        {
            get => throw new NotSupportedException();
            set => throw new NotSupportedException();
        }

        public override int Read(byte[] buffer, int offset, int count) => _input.Read(buffer, offset, count);

        public override ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken = default) =>
            _input.ReadAsync(buffer, cancellationToken);

        public override void Write(byte[] buffer, int offset, int count) => _output.Write(buffer, offset, count);

        public override ValueTask WriteAsync(
            ReadOnlyMemory<byte> buffer,
            CancellationToken cancellationToken = default
        ) => _output.WriteAsync(buffer, cancellationToken);

        public override void Flush() => _output.Flush();

        public override Task FlushAsync(CancellationToken cancellationToken) => _output.FlushAsync(cancellationToken);

        public override long Seek(long offset, SeekOrigin origin) => throw new NotSupportedException();

        public override void SetLength(long value) => throw new NotSupportedException();
    }
}
