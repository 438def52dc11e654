using System.Net;
using System.Net.Sockets;
using Microsoft.Extensions.DependencyInjection;
using Orleans.Messaging;
using Sluice.Time;

namespace Sluice.Cluster;

/// <summary>
/// The gateways that the user named, less those that the cluster has voted out. A frozen silo keeps its connections open, and
/// with a fixed list Orleans would go on sending its share of the calls there for ever.
/// </summary>
internal sealed class Gateways(
    SluiceClientOptions options,
    ConnectionState connection,
    Clock clock,
    IServiceProvider services
) : IGatewayListProvider, IClientConnectionRetryFilter
{
    public static readonly TimeSpan RefreshPeriod = TimeSpan.FromMilliseconds(500);

    private static readonly TimeSpan ConnectPatience = TimeSpan.FromSeconds(5);
    private static readonly TimeSpan CalmRefreshPeriod = TimeSpan.FromSeconds(5);

    private readonly DnsEndPoint[] _named = Parse(options.Connect!);
    private List<IPEndPoint> _resolved = [];
    private string[] _dead = [];
    private TimeSpan? _refreshedAt;
    private TimeSpan? _firstAttempt;

    public TimeSpan MaxStaleness => TimeSpan.FromSeconds(2);

    public bool IsUpdatable => true;

    public static DnsEndPoint[] Parse(string list) =>
        [
            .. list.Split(',', StringSplitOptions.TrimEntries)
                .Select(entry =>
                    Uri.TryCreate($"tcp://{entry}", UriKind.Absolute, out var uri)
                    && uri is { Port: > 0, PathAndQuery: "/", UserInfo: "", Host.Length: > 0 }
                        ? new DnsEndPoint(uri.IdnHost, uri.Port)
                        : throw new ArgumentException(
                            $"'{entry}' does not name a gateway. Write it as HOST:PORT, like localhost:30000."
                        )
                ),
        ];

    public Task InitializeGatewayListProvider()
    {
        _firstAttempt ??= clock.Background.Now;
        return Task.CompletedTask;
    }

    public async Task<IList<Uri>> GetGateways()
    {
        var now = clock.Background.Now;
        var troubled = connection.SinceFailure < CalmRefreshPeriod;
        if (_resolved.Count == 0 || troubled || !(now - _refreshedAt < CalmRefreshPeriod))
        {
            _refreshedAt = now;
            if (await ResolveAsync() is [_, ..] resolved)
                _resolved = resolved;
            if ((troubled || _dead.Length > 0) && _resolved.Count > 1)
                _dead = [.. (await AskAsync()).Intersect(_resolved.Select(gateway => gateway.ToString()))];
        }

        // With nobody left to ask, any of them may be the first to come back.
        var live =
            connection.DisconnectedFor > TimeSpan.Zero
                ? []
                : _resolved.Where(gateway => !_dead.Contains(gateway.ToString())).ToList();
        return [.. (live.Count > 0 ? live : _resolved).Select(gateway => gateway.ToGatewayUri())];
    }

    public async Task<bool> ShouldRetryConnectionAttempt(Exception exception, CancellationToken cancellationToken)
    {
        var cause = exception.GetBaseException();
        if (clock.Background.Now - _firstAttempt < ConnectPatience)
        {
            await clock.Background.Delay(TimeSpan.FromMilliseconds(250), cancellationToken);
            return true;
        }

        var reason =
            _resolved.Count == 0 ? "the name cannot be resolved"
            : cause.Message.Contains("refused", StringComparison.OrdinalIgnoreCase) ? "nothing listens there"
            : $"{cause.Message.Split('\n')[0].TrimEnd('.', '\r')}. Check that the port is a gateway's, and that the cluster id ('{options.ClusterId}') and the TLS settings match the server's";
        throw new SluiceUnavailableException(
            $"No Sluice cluster answers at {options.Connect}: {reason}. A local server is started with 'sluice serve'.",
            exception
        );
    }

    private async Task<List<IPEndPoint>> ResolveAsync() => [.. (
                await Task.WhenAll(
                    _named.Select(async named =>
                    {
                        try
                        {
                            // "localhost" has two addresses, and a server listens on one. IPv6 is used only where there is no other.
                            var addresses = await Dns.GetHostAddressesAsync(named.Host)
                                .WaitAsync(TimeSpan.FromSeconds(3));
                            var family = addresses.Any(address => address.AddressFamily == AddressFamily.InterNetwork)
                                ? AddressFamily.InterNetwork
                                : AddressFamily.InterNetworkV6;
                            return addresses
                                .Where(address => address.AddressFamily == family)
                                .Select(address => new IPEndPoint(address, named.Port));
                        }
                        catch (Exception error) when (error is SocketException or TimeoutException or ArgumentException)
                        {
                            return [];
                        }
                    })
                )
            ).SelectMany(gateways => gateways).Distinct()];

    /// <summary>Each call goes through another gateway, and the first answer counts.</summary>
    private async Task<string[]> AskAsync()
    {
        var grains = services.GetRequiredService<IGrainFactory>();
        var calls = Enumerable
            .Range(0, 3)
            .Select(_ => grains.GetCluster().GetDeadGatewaysAsync().WaitAsync(TimeSpan.FromSeconds(1)))
            .ToList();
        calls.ForEach(call => call.Ignore());
        await foreach (var call in Task.WhenEach(calls))
        {
            if (call.IsCompletedSuccessfully)
                return call.Result;
        }

        return _dead;
    }
}
