namespace Sluice;

/// <summary>How a client finds its cluster. These are read from the configuration section <c>Sluice</c>.</summary>
public sealed class SluiceClientOptions
{
    internal const string Section = "Sluice";
    internal const string DefaultClusterId = "sluice";
    internal const string LocalGateway = "127.0.0.1:30000";

    /// <summary>
    /// Gateways, as <c>HOST:PORT,HOST:PORT</c>. A host name stands for all of its addresses.
    /// Default: the clustering that the Orleans client was given before, or else <c>127.0.0.1:30000</c>.
    /// </summary>
    public string? Connect { get; set; }

    /// <summary>The id of the cluster behind <see cref="Connect"/>. Default: <c>sluice</c>.</summary>
    public string ClusterId { get; set; } = DefaultClusterId;

    /// <summary>Mutual TLS. Default: none.</summary>
    public SluiceTlsOptions Tls { get; } = new();
}
