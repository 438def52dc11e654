using System.Net;
using Microsoft.Extensions.DependencyInjection;
using Orleans.Messaging;
using Sluice.Time;

namespace Sluice.Cluster;

/// <summary>
/// The gateways that a source gave last, less those that the cluster has voted out. A frozen silo keeps its connections
/// open, and with a fixed list Orleans would go on sending its share of the calls there for ever.
/// </summary>
internal sealed class Gateways(
    SluiceClientOptions options,
    IGatewaySource source,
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
    private static readonly TimeSpan AnswerTime = TimeSpan.FromSeconds(1);

    private List<IPEndPoint> _resolved = [];
    private string[] _dead = [];
    private TimeSpan? _refreshedAt;
    private TimeSpan? _firstAttempt;

    public TimeSpan MaxStaleness => TimeSpan.FromSeconds(2);

    public bool IsUpdatable => true;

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
            $"No Sluice cluster answers at {source.Description}: {reason}. "
                + "A local server is started with 'sluice serve'.",
            exception
        );
    }

    private string Explain(Exception cause)
    {
        if (_resolved.Count == 0)
            return source.WhyNone;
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
        var resolved = await source.FindAsync();
        if (resolved.Count > 0)
            _resolved = resolved;

        var someMayBeDead = troubled || _resolved.Exists(IsDead);
        if (someMayBeDead && _resolved.Count > 1)
            await Task.WhenAll(AskForDeadGatewaysAsync(), AskForActiveSilosAsync());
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
