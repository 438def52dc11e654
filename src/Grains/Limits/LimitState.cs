using Sluice.Catalogue;
using Sluice.Cluster;

namespace Sluice.Limits;

/// <summary>What a limit's grain keeps in memory.</summary>
/// <param name="machine">The limit's rules, usage and queue.</param>
/// <param name="calls">For calling the catalogue.</param>
/// <param name="name">The limit's name.</param>
/// <param name="isStored">Whether it has a record, and so was listed before.</param>
internal sealed class LimitState(LimitMachine machine, ClusterCalls calls, string name, bool isStored)
{
    private Task? _listing = isStored ? Task.CompletedTask : null;

    public LimitMachine Machine => machine;

    public Trend Trend { get; } = new();

    /// <summary>Whether the limit was ever used. Reading its status does not make it exist.</summary>
    public bool Exists => _listing is not null;

    /// <summary>Puts the limit in the catalogue, unless it is there.</summary>
    public Task ListAsync()
    {
        if (_listing is null or { IsFaulted: true })
            _listing = calls.AddToCatalogueAsync(GrainTypes.Limit, name);
        return _listing;
    }
}
