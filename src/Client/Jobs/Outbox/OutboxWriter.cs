using System.Data.Common;
using System.Diagnostics;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Options;
using Orleans.Configuration;

namespace Sluice.Jobs;

/// <summary>Writes an item into the outbox, in a caller's transaction. It calls no silo.</summary>
/// <param name="cluster">The id of the cluster that is to run it.</param>
/// <param name="hasOtherStore">Whether that cluster is known not to be on PostgreSQL. Only a silo can know.</param>
internal sealed class OutboxWriter(string cluster, bool hasOtherStore)
{
    public static readonly OutboxWriter Default = new(SluiceClientOptions.DefaultClusterId, hasOtherStore: false);

    private const string NoSuchSchema = "3F000";
    private const string NoSuchFunction = "42883";

    public static OutboxWriter Of(IServiceProvider services)
    {
        var cluster = services.GetRequiredService<IOptions<ClusterOptions>>().Value.ClusterId;
        var isSilo = services.GetService<ILocalSiloDetails>() is not null;
        return new OutboxWriter(cluster, hasOtherStore: isSilo && services.GetService<IOutbox>() is null);
    }

    public async Task WriteAsync(
        string job,
        JobItem item,
        DbTransaction transaction,
        CancellationToken cancellationToken
    )
    {
        ArgumentNullException.ThrowIfNull(transaction);
        Require.Name(job, "job id");
        item.Checked("The item");
        if (hasOtherStore)
        {
            throw new InvalidOperationException(
                "An item can join a transaction only if Sluice's store is that PostgreSQL database, "
                    + "and this silo has another. Set Sluice:Postgres."
            );
        }

        var connection = transaction.Connection ?? throw new InvalidOperationException("The transaction has ended.");
        await using var command = connection.CreateCommand();
        command.Transaction = transaction;
        command.CommandText = "SELECT sluice.enqueue(@job, @item, @options)";
        AddParameter(command, "job", job);
        AddParameter(command, "item", item.Json);
        AddParameter(command, "options", OptionsOf(item));
        try
        {
            await command.ExecuteNonQueryAsync(cancellationToken);
        }
        catch (DbException error) when (error.SqlState is NoSuchSchema or NoSuchFunction)
        {
            throw new InvalidOperationException(
                $"The database '{connection.Database}' has no sluice.enqueue. The transaction must be in the database "
                    + "that is Sluice's store. Start a silo on it once, or run what 'sluice schema' prints.",
                error
            );
        }
    }

    private static void AddParameter(DbCommand command, string name, string value)
    {
        var parameter = command.CreateParameter();
        parameter.ParameterName = name;
        parameter.Value = value;
        command.Parameters.Add(parameter);
    }

    private string OptionsOf(JobItem item)
    {
        var traceparent = Activity.Current is { IdFormat: ActivityIdFormat.W3C } trace ? trace.Id : null;
        return JobJson.Write(new Options(item.Id, item.Key, cluster, traceparent));
    }

    private sealed record Options(string? Id, string? Key, string Cluster, string? Traceparent);
}
