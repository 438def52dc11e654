using System.Net;
using System.Net.Sockets;
using Microsoft.Extensions.DependencyInjection;
using Orleans.Messaging;
using Sluice.Time;

namespace Sluice.Cluster;

/// <summary>
/// The gateways that the user named, less those that the cluster has voted out. A frozen silo keeps its connections
/// open, and with a fixed list Orleans would go on sending its share of the calls there for ever.
/// </summary>
internal sealed class Gateways(
    SluiceClientOptions options,
    ConnectionState connection,
    GatewaySilos silos,
    Clock clock,
    IServiceProvider services
) : IGatewayListProvider, IClientConnectionRetryFilter
{
    private const int CallsPerQuestion = 3;

    public static readonly TimeSpan RefreshPeriod = TimeSpan.FromMilliseconds(500);

    private static readonly TimeSpan ConnectPatience = TimeSpan.FromSeconds(5);
    private static readonly TimeSpan CalmRefreshPeriod = TimeSpan.FromSeconds(5);
    private static readonly TimeSpan ConnectRetryDelay = TimeSpan.FromMilliseconds(250);
    private static readonly TimeSpan ResolveTime = TimeSpan.FromSeconds(3);
    private static readonly TimeSpan AnswerTime = TimeSpan.FromSeconds(1);

    private readonly DnsEndPoint[] _named = Parse(options.Connect!);
    private List<IPEndPoint> _resolved = [];
    private string[] _dead = [];
    private TimeSpan? _refreshedAt;
    private TimeSpan? _firstAttempt;

    public TimeSpan MaxStaleness => TimeSpan.FromSeconds(2);

    public bool IsUpdatable => true;

    public static DnsEndPoint[] Parse(string list) =>
        [.. list.Split(',', StringSplitOptions.TrimEntries).Select(ParseEntry)];

    public Task InitializeGatewayListProvider()
    {
        _firstAttempt ??= clock.Background.Now;
        return Task.CompletedTask;
    }

    public async Task<IList<Uri>> GetGateways()
    {
        var now = clock.Background.Now;
        var troubled = connection.SinceFailure < CalmRefreshPeriod;
        var isFresh = _resolved.Count > 0 && now - _refreshedAt < CalmRefreshPeriod;
        if (troubled || !isFresh)
        {
            _refreshedAt = now;
            await RefreshAsync(troubled);
        }

        return [.. WorthTrying().Select(gateway => gateway.ToGatewayUri())];
    }

    public async Task<bool> ShouldRetryConnectionAttempt(Exception exception, CancellationToken cancellationToken)
    {
        if (clock.Background.Now - _firstAttempt < ConnectPatience)
        {
            await clock.Background.Delay(ConnectRetryDelay, cancellationToken);
            return true;
        }

        var reason = Explain(exception.GetBaseException());
        throw new SluiceUnavailableException(
            $"No Sluice cluster answers at {options.Connect}: {reason}. A local server is started with 'sluice serve'.",
            exception
        );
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

    private string Explain(Exception cause)
    {
        if (_resolved.Count == 0)
            return "the name cannot be resolved";
        if (cause.Message.Contains("refused", StringComparison.OrdinalIgnoreCase))
            return "nothing listens there";

        var firstLine = cause.Message.Split('\n')[0].TrimEnd('.', '\r');
        return $"{firstLine}. Check that the port is a gateway's, "
            + $"and that the cluster id ('{options.ClusterId}') and the TLS settings match the server's";
    }

    private List<IPEndPoint> WorthTrying()
    {
        // With nobody left to ask, any of them may be the first to come back.
        if (connection.DisconnectedFor > TimeSpan.Zero)
            return _resolved;

        var live = _resolved.Where(gateway => !IsDead(gateway)).ToList();
        return live.Count > 0 ? live : _resolved;
    }

    private bool IsDead(IPEndPoint gateway) => _dead.Contains(gateway.ToString()) || silos.IsVotedOut(gateway);

    private async Task RefreshAsync(bool troubled)
    {
        var gatewaysByName = await Task.WhenAll(_named.Select(ResolveAsync));
        var resolved = gatewaysByName.SelectMany(gateways => gateways).Distinct().ToList();
        if (resolved.Count > 0)
            _resolved = resolved;

        var someMayBeDead = troubled || _resolved.Exists(IsDead);
        if (someMayBeDead && _resolved.Count > 1)
            await Task.WhenAll(AskForDeadGatewaysAsync(), AskForActiveSilosAsync());
    }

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

    private async Task AskForDeadGatewaysAsync()
    {
        var votedOut = await AskAsync(grains => grains.GetCluster().GetDeadGatewaysAsync());
        var known = _resolved.Select(gateway => gateway.ToString());
        _dead = [.. (votedOut ?? _dead).Intersect(known)];
    }

    /// <summary>This tells of gateways that the cluster knows by another address.</summary>
    private async Task AskForActiveSilosAsync()
    {
        var active = await AskAsync(grains =>
            grains.GetGrain<IManagementGrain>(clock.Random.Next()).GetHosts(onlyActive: true)
        );
        if (active is not null)
            silos.NoteActive(active.Keys);
    }

    /// <summary>Each call goes through another gateway, and the first answer counts. Null if there is none.</summary>
    private async Task<T?> AskAsync<T>(Func<IGrainFactory, Task<T>> ask)
        where T : class
    {
        var grains = services.GetRequiredService<IGrainFactory>();
        var calls = Enumerable.Range(0, CallsPerQuestion).Select(_ => ask(grains).WaitAsync(AnswerTime)).ToList();
        calls.ForEach(call => call.Ignore());

        await foreach (var call in Task.WhenEach(calls))
        {
            if (call.IsCompletedSuccessfully)
                return call.Result;
        }

        return null;
    }
}
