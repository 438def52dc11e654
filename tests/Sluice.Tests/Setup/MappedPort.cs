using System.Net;
using System.Net.Sockets;

namespace Sluice.Tests.Setup;

/// <summary>Passes connections on to another port of loopback, as a container's published port does.</summary>
internal sealed class MappedPort : IDisposable
{
    private readonly TcpListener _listener = new(IPAddress.Loopback, Services.FreePort());
    private readonly IPEndPoint _target;

    public MappedPort(string target)
    {
        _target = IPEndPoint.Parse(target);
        _listener.Start();
        Address = _listener.LocalEndpoint.ToString()!;
        AcceptAsync().Ignore();
    }

    public string Address { get; }

    public void Dispose() => _listener.Dispose();

    private async Task AcceptAsync()
    {
        while (true)
            ForwardAsync(await _listener.AcceptTcpClientAsync()).Ignore();
    }

    private async Task ForwardAsync(TcpClient accepted)
    {
        using var outer = accepted;
        using var inner = new TcpClient { NoDelay = true };
        outer.NoDelay = true;
        await inner.ConnectAsync(_target);

        Task[] copies =
        [
            outer.GetStream().CopyToAsync(inner.GetStream()),
            inner.GetStream().CopyToAsync(outer.GetStream()),
        ];
        Task.WhenAll(copies).Ignore();
        await Task.WhenAny(copies);
    }
}
