using Microsoft.Extensions.Logging;

namespace Sluice.Storage;

/// <summary>Looks at a database before it is used, and makes the schema.</summary>
internal static partial class PostgresCheck
{
    private const string Settings = """
        SELECT pg_is_in_recovery(), current_setting('transaction_read_only') = 'on',
            array(SELECT name FROM pg_settings WHERE name IN ('fsync', 'synchronous_commit') AND setting = 'off'
                ORDER BY name),
            current_setting('default_transaction_isolation') <> 'read committed'
        """;

    /// <exception cref="SluiceUnavailableException">The database cannot be used.</exception>
    public static async Task RunAsync(PostgresDatabase database, ILogger logger, CancellationToken cancellationToken)
    {
        try
        {
            await CheckSettingsAsync(database, logger, cancellationToken);
            await PostgresSchema.EnsureAsync(database, cancellationToken);
        }
        catch (Exception error) when (error is not SluiceException && !cancellationToken.IsCancellationRequested)
        {
            throw database.Unusable(error);
        }
    }

    private static async Task CheckSettingsAsync(
        PostgresDatabase database,
        ILogger logger,
        CancellationToken cancellationToken
    )
    {
        using var patience = CancellationTokenSource.CreateLinkedTokenSource(cancellationToken);
        patience.CancelAfter(StoreCheck.Patience);
        var rows = await database.QueryAsync(
            new Sql(Settings),
            row =>
                (
                    IsStandby: row.GetBoolean(0),
                    IsReadOnly: row.GetBoolean(1),
                    Off: row.GetFieldValue<string[]>(2),
                    IsStrict: row.GetBoolean(3)
                ),
            patience.Token
        );

        var server = rows[0];
        if (server.IsStandby)
            throw database.Unusable("it is a read-only standby. Name the primary");
        if (server.IsReadOnly)
            throw database.Unusable("its transactions are read-only. Turn default_transaction_read_only off");

        database.OverrulesIsolation = server.IsStrict;
        foreach (var setting in server.Off)
            MayForget(logger, database.Description, setting);
    }

    [LoggerMessage(
        LogLevel.Warning,
        "{Database} may lose writes that it has acknowledged, and with them money, results and the order of fencing "
            + "tokens: {Setting} is off. Turn it on."
    )]
    private static partial void MayForget(ILogger logger, string database, string setting);
}
