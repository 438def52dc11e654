using System.Runtime.CompilerServices;
using System.Text;
using Microsoft.Extensions.Logging;
using Npgsql;

namespace Sluice.Storage;

/// <summary>One cluster's rows in PostgreSQL, as the source or the target of a migration.</summary>
internal sealed class PostgresContents(PostgresDatabase database) : ITargetStore
{
    private const int PageRows = 128;

    private const string ListRecords = """
        SELECT kind, key, data FROM sluice.records
        WHERE sluice.require_primary() AND cluster = $1 AND (kind, key) > ($2, $3) ORDER BY kind, key LIMIT $4
        """;

    private const string ListReminders = """
        SELECT grain, name, start_ticks, period_ticks FROM sluice.reminders
        WHERE sluice.require_primary() AND cluster = $1 AND (grain, name) > ($2, $3) ORDER BY grain, name LIMIT $4
        """;

    private const string AddRecords = """
        INSERT INTO sluice.records (cluster, etag, kind, key, data)
        SELECT $1, $2, * FROM unnest($3, $4, $5) ON CONFLICT DO NOTHING
        """;

    private const string AddReminders = """
        INSERT INTO sluice.reminders (cluster, etag, grain, name, hash, start_ticks, period_ticks)
        SELECT $1, $2, * FROM unnest($3, $4, $5, $6, $7) ON CONFLICT DO NOTHING
        """;

    private const string Read = "SELECT data FROM sluice.records WHERE cluster = $1 AND kind = $2 AND key = $3";

    private const string Replace =
        "UPDATE sluice.records SET etag = $4, data = $5 WHERE cluster = $1 AND kind = $2 AND key = $3";

    private const string Delete =
        "DELETE FROM sluice.records WHERE cluster = $1 AND (kind, key) IN (SELECT * FROM unnest($2, $3))";

    private const string HasOutbox = "SELECT FROM pg_tables WHERE schemaname = 'sluice' AND tablename = 'outbox'";

    private static readonly TimeSpan StatementTime = TimeSpan.FromMinutes(2);

    public string Description => database.Description;

    public async IAsyncEnumerable<ListedSilo> ListSilosAsync(
        [EnumeratorCancellation] CancellationToken cancellationToken
    )
    {
        if (!await HasSchemaAsync(cancellationToken))
            yield break;

        var table = await new PostgresMembershipTable(database).ReadAll();
        foreach (var (silo, _) in table.Members)
            yield return new ListedSilo(silo.SiloAddress.Endpoint.ToString(), silo.Status, silo.IAmAliveTime);
    }

    public IAsyncEnumerable<ListedRecord> ListRecordsAsync(CancellationToken cancellationToken) =>
        ListAsync(ListRecords, ReadRecord, cancellationToken);

    public IAsyncEnumerable<ListedReminder> ListRemindersAsync(CancellationToken cancellationToken) =>
        ListAsync(ListReminders, ReadReminder, cancellationToken);

    public async Task<long> CountOutboxAsync(CancellationToken cancellationToken)
    {
        if (await database.QueryAsync(new Sql(HasOutbox), _ => true, cancellationToken) is [])
            return 0;

        var count = ForCluster("SELECT count(*) FROM sluice.outbox WHERE cluster = $1");
        return (await database.QueryAsync(count, row => row.GetInt64(0), cancellationToken))[0];
    }

    public SluiceException? Explain(Exception error) =>
        PostgresDatabase.IsFailure(error) ? database.Unusable(error) : null;

    public string Spell(RowKey key) => $"{key.Kind}\0{key.Key}";

    public string? FindObstacle(RowKey key, int bytes)
    {
        var text = key.Kind + key.Key;
        if (Encoding.UTF8.GetByteCount(text) > PostgresRecords.MostKeyBytes)
            return $"PostgreSQL takes keys of up to {PostgresRecords.MostKeyBytes} bytes";
        return text.Contains('\0', StringComparison.Ordinal) ? "PostgreSQL takes no NUL in a key" : null;
    }

    public Task PrepareAsync(ILogger logger, CancellationToken cancellationToken) =>
        PostgresCheck.RunAsync(database, logger, cancellationToken);

    public async Task<byte[]?> ReadAsync(RowKey key, CancellationToken cancellationToken)
    {
        var sql = ForCluster(Read, key.Kind, key.Key);
        var rows = await database.QueryAsync(sql, row => row.GetFieldValue<byte[]>(0), cancellationToken);
        return rows.SingleOrDefault();
    }

    public Task AddAsync(IReadOnlyList<ListedRecord> records, CancellationToken cancellationToken)
    {
        var sql = ForCluster(
            AddRecords,
            ETags.New(),
            records.Select(record => record.Key.Kind).ToArray(),
            records.Select(record => record.Key.Key).ToArray(),
            records.Select(record => record.Data).ToArray()
        );
        return database.ExecuteAsync(sql, cancellationToken);
    }

    public Task AddAsync(IReadOnlyList<ListedReminder> reminders, CancellationToken cancellationToken)
    {
        var sql = ForCluster(
            AddReminders,
            ETags.New(),
            reminders.Select(reminder => reminder.Grain).ToArray(),
            reminders.Select(reminder => reminder.Name).ToArray(),
            reminders.Select(reminder => (long)reminder.Hash).ToArray(),
            reminders.Select(reminder => reminder.StartAt.Ticks).ToArray(),
            reminders.Select(reminder => reminder.Period.Ticks).ToArray()
        );
        return database.ExecuteAsync(sql, cancellationToken);
    }

    public Task ReplaceAsync(ListedRecord record, CancellationToken cancellationToken)
    {
        var sql = ForCluster(Replace, record.Key.Kind, record.Key.Key, ETags.New(), record.Data);
        return database.ExecuteAsync(sql, cancellationToken);
    }

    public Task DeleteAsync(IReadOnlyList<RowKey> keys, CancellationToken cancellationToken)
    {
        var sql = ForCluster(Delete, keys.Select(key => key.Kind).ToArray(), keys.Select(key => key.Key).ToArray());
        return database.ExecuteAsync(sql, cancellationToken);
    }

    public Task DeleteRemindersAsync(CancellationToken cancellationToken) =>
        database.ExecuteAsync(ForCluster("DELETE FROM sluice.reminders WHERE cluster = $1"), cancellationToken);

    public ValueTask DisposeAsync() => database.DisposeAsync();

    private static ListedRecord ReadRecord(NpgsqlDataReader row) =>
        new(new RowKey(row.GetString(0), row.GetString(1)), row.GetFieldValue<byte[]>(2));

    private static ListedReminder ReadReminder(NpgsqlDataReader row) =>
        new(row.GetString(0), row.GetString(1), new(row.GetInt64(2), DateTimeKind.Utc), new(row.GetInt64(3)));

    private Sql ForCluster(string text, params object[] values) =>
        new(text, [database.Cluster, .. values]) { Timeout = StatementTime };

    private async Task<bool> HasSchemaAsync(CancellationToken cancellationToken) =>
        await PostgresSchema.CountStepsAsync(database, cancellationToken) > 0;

    /// <summary>Each page begins after the first two columns of the last row before it.</summary>
    private async IAsyncEnumerable<T> ListAsync<T>(
        string text,
        Func<NpgsqlDataReader, T> read,
        [EnumeratorCancellation] CancellationToken cancellationToken
    )
    {
        var hasMore = await HasSchemaAsync(cancellationToken);
        var after = (First: "", Second: "");
        while (hasMore)
        {
            var page = await database.QueryAsync(
                ForCluster(text, after.First, after.Second, PageRows),
                row => (Key: (row.GetString(0), row.GetString(1)), Value: read(row)),
                cancellationToken
            );
            foreach (var (key, value) in page)
            {
                after = key;
                yield return value;
            }

            hasMore = page.Count == PageRows;
        }
    }
}
