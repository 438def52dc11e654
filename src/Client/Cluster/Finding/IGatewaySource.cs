using System.Net;

namespace Sluice.Cluster;

/// <summary>Where a client learns the addresses of gateways.</summary>
internal interface IGatewaySource
{
    /// <summary>Follows "No Sluice cluster answers at", and holds no secret.</summary>
    string Description { get; }

    /// <summary>Why the last search found nothing.</summary>
    string WhyNone { get; }

    /// <summary>Gives none if it cannot tell.</summary>
    Task<List<IPEndPoint>> FindAsync();
}
