using System.Net;
using System.Net.Sockets;

namespace Sluice.Cluster;

/// <summary>The gateways that the user named. A host name stands for all of its addresses.</summary>
internal sealed class NamedGateways(string list) : IGatewaySource
{
    private static readonly TimeSpan ResolveTime = TimeSpan.FromSeconds(3);

    private readonly DnsEndPoint[] _named = Parse(list);

    public string Description => list;

    public string WhyNone => "the name cannot be resolved";

    public static DnsEndPoint[] Parse(string list) =>
        [.. list.Split(',', StringSplitOptions.TrimEntries).Select(ParseEntry)];

    public async Task<List<IPEndPoint>> FindAsync()
    {
        var gatewaysByName = await Task.WhenAll(_named.Select(ResolveAsync));
        return [.. gatewaysByName.SelectMany(gateways => gateways).Distinct()];
    }

    private static DnsEndPoint ParseEntry(string entry)
    {
        if (!Uri.TryCreate($"tcp://{entry}", UriKind.Absolute, out var uri) || !IsOnlyHostAndPort(uri))
            throw new ArgumentException(
                $"'{entry}' does not name a gateway. Write it as HOST:PORT, like localhost:30000."
            );

        return new DnsEndPoint(uri.IdnHost, uri.Port);
    }

    private static bool IsOnlyHostAndPort(Uri uri) =>
        uri is { Port: > 0, PathAndQuery: "/", UserInfo: "", Host.Length: > 0 };

    private static async Task<IEnumerable<IPEndPoint>> ResolveAsync(DnsEndPoint named)
    {
        try
        {
            var addresses = await Dns.GetHostAddressesAsync(named.Host).WaitAsync(ResolveTime);

            // "localhost" has two addresses, and a server listens on one. IPv6 is used only where there is no other.
            var hasIPv4 = addresses.Any(address => address.AddressFamily == AddressFamily.InterNetwork);
            var family = hasIPv4 ? AddressFamily.InterNetwork : AddressFamily.InterNetworkV6;
            return addresses
                .Where(address => address.AddressFamily == family)
                .Select(address => new IPEndPoint(address, named.Port));
        }
        catch (Exception error) when (error is SocketException or TimeoutException or ArgumentException)
        {
            return [];
        }
    }
}
