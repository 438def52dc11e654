using System.Data.Common;

namespace Sluice.Cluster;

/// <summary>What this package needs of <c>Sluice.Postgres</c>, which it does not refer to.</summary>
internal interface IPostgresPart
{
    /// <exception cref="ArgumentException">The connection cannot be read. The message names the setting.</exception>
    void Check(string connection, string setting);

    IGatewaySource OpenGateways(string connection, string cluster, IServiceProvider services);

    IGatewaySource OpenGateways(DbDataSource source, string cluster, IServiceProvider services);
}

/// <summary>Finds that part by its name.</summary>
internal static class PostgresPart
{
    public const string Lack =
        "this application lacks the package Sluice.Postgres. Add that package, or Sluice.Hosting";

    /// <summary>Null if the application lacks the package.</summary>
    public static IPostgresPart? Find()
    {
        var type = Type.GetType("Sluice.Storage.PostgresClientPart, Sluice.Postgres", throwOnError: false);
        return type is null ? null : (IPostgresPart?)Activator.CreateInstance(type);
    }

    /// <exception cref="ArgumentException">The application lacks the package.</exception>
    public static IPostgresPart Require(string setting) =>
        Find() ?? throw new ArgumentException($"{setting} is set, but {Lack}.");
}
