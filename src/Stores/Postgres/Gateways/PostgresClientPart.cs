using System.Data.Common;
using Microsoft.Extensions.DependencyInjection;
using Npgsql;
using Sluice.Cluster;

namespace Sluice.Storage;

/// <summary>Lets a client find its gateways in PostgreSQL. <see cref="PostgresPart"/> finds it by its name.</summary>
internal sealed class PostgresClientPart : IPostgresPart
{
    public void Check(string connection, string setting) => PostgresConnection.Parse(connection, setting);

    public IGatewaySource OpenGateways(string connection, string cluster, IServiceProvider services) =>
        Open(PostgresDatabase.Open(connection, cluster, StoreKind.Postgres.Setting), services);

    public IGatewaySource OpenGateways(DbDataSource source, string cluster, IServiceProvider services) =>
        Open(new PostgresDatabase((NpgsqlDataSource)source, cluster, ownsSource: false), services);

    private static PostgresGateways Open(PostgresDatabase database, IServiceProvider services) =>
        ActivatorUtilities.CreateInstance<PostgresGateways>(services, database);
}
