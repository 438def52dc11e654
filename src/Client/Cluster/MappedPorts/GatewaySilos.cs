using System.Net;
using Sluice.Time;

namespace Sluice.Cluster;

/// <summary>
/// Which silo is behind each gateway that this client is connected to. Behind a mapped port or a tunnel, the cluster
/// does not know a gateway by the address that the client dials.
/// </summary>
internal sealed class GatewaySilos(Clock clock)
{
    /// <summary>
    /// After this a gateway is dialled again, since its silo may have a successor at another address.
    /// </summary>
    public static readonly TimeSpan AvoidedFor = TimeSpan.FromMinutes(1);

    private readonly Lock _gate = new();
    private readonly List<Link> _open = [];
    private readonly Dictionary<IPEndPoint, VotedOut> _votedOut = [];

    public void Opened(IPEndPoint gateway, SiloAddress silo)
    {
        lock (_gate)
        {
            _open.Add(new(gateway, silo));
            _votedOut.Remove(gateway);
        }
    }

    public void Closed(IPEndPoint gateway, SiloAddress silo)
    {
        lock (_gate)
            _open.Remove(new(gateway, silo));
    }

    /// <returns>The silo behind this gateway, or else behind any other; null without a connection.</returns>
    public SiloAddress? FindSilo(IPEndPoint gateway)
    {
        lock (_gate)
        {
            var link = _open.FindLast(open => open.Gateway.Equals(gateway)) ?? _open.LastOrDefault();
            return link?.Silo;
        }
    }

    /// <summary>Takes the cluster's word on which silos are active.</summary>
    public void NoteActive(IEnumerable<SiloAddress> silos)
    {
        var active = silos.Select(silo => silo.Endpoint).ToHashSet();
        lock (_gate)
        {
            foreach (var (gateway, votedOut) in _votedOut)
            {
                if (active.Contains(votedOut.Silo.Endpoint) || HasLapsed(votedOut))
                    _votedOut.Remove(gateway);
            }

            foreach (var link in _open.Where(open => !active.Contains(open.Silo.Endpoint)))
                _votedOut.TryAdd(link.Gateway, new(link.Silo, clock.Background.Now));
        }
    }

    public bool IsVotedOut(IPEndPoint gateway)
    {
        lock (_gate)
            return _votedOut.TryGetValue(gateway, out var votedOut) && !HasLapsed(votedOut);
    }

    private bool HasLapsed(VotedOut votedOut) => clock.Background.Now - votedOut.At >= AvoidedFor;

    private sealed record Link(IPEndPoint Gateway, SiloAddress Silo);

    private sealed record VotedOut(SiloAddress Silo, TimeSpan At);
}
