using System.Globalization;
using System.Net.Sockets;

namespace Sluice.Tests.Faults;

/// <summary>
/// A resource that refuses a token lower than the highest it has seen. "KEY TOKEN" reads, and "KEY TOKEN VALUE" writes.
/// </summary>
internal sealed class FencedRegister : IDisposable
{
    private readonly Socket _listener = new(AddressFamily.Unix, SocketType.Stream, ProtocolType.Unspecified);
    private readonly Dictionary<string, (long Token, long Value)> _values = [];

    public FencedRegister(string path)
    {
        _listener.Bind(new UnixDomainSocketEndPoint(path));
        _listener.Listen();
        _ = Task.Run(async () =>
        {
            while (true)
                _ = AnswerAsync(await _listener.AcceptAsync());
        });
    }

    public void Dispose() => _listener.Dispose();

    private async Task AnswerAsync(Socket socket)
    {
        await using var stream = new NetworkStream(socket, ownsSocket: true);
        var words = (await new StreamReader(stream).ReadLineAsync())!.Split(' ');
        var numbers = Array.ConvertAll(words[1..], word => long.Parse(word, CultureInfo.InvariantCulture));
        string answer;
        lock (_values)
        {
            var (token, value) = _values.GetValueOrDefault(words[0]);
            answer =
                numbers[0] < token
                    ? "stale"
                    : $"{(_values[words[0]] = (numbers[0], numbers is [_, var written] ? written : value)).Item2}";
        }

        await stream.WriteAsync(System.Text.Encoding.ASCII.GetBytes(answer + "\n"));
    }
}
