using System.Data.Common;

namespace Sluice;

/// <summary>How a client finds its cluster. These are read from the configuration section <c>Sluice</c>.</summary>
public sealed class SluiceClientOptions
{
    internal const string Section = "Sluice";
    internal const string DefaultClusterId = "sluice";
    internal const string LocalGateway = "127.0.0.1:30000";

    /// <summary>
    /// Gateways, as <c>HOST:PORT,HOST:PORT</c>. A host name stands for all of its addresses.
    /// Default: the clustering that the Orleans client was given before, or else <see cref="Postgres"/>, or else
    /// <c>127.0.0.1:30000</c>.
    /// </summary>
    public string? Connect { get; set; }

    /// <summary>
    /// Finds the gateways in the cluster's database: Npgsql's keywords, or a <c>postgres://</c> URL. It needs the
    /// package <c>Sluice.Postgres</c>. Default: <c>ConnectionStrings:sluice</c>, if no other store is set and there is
    /// no data folder.
    /// </summary>
    public string? Postgres { get; set; }

    /// <summary>The id of the cluster behind those gateways. Default: <c>sluice</c>.</summary>
    public string ClusterId { get; set; } = DefaultClusterId;

    /// <summary>Mutual TLS. Default: none.</summary>
    public SluiceTlsOptions Tls { get; } = new();

    /// <summary>The application's own data source. Its type is in a package that this one does not know.</summary>
    internal Func<IServiceProvider, DbDataSource>? PostgresSource { get; set; }
}
