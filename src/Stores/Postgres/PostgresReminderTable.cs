using System.Globalization;
using Npgsql;

namespace Sluice.Storage;

/// <summary>Orleans' reminders, for an application's own grains and for jobs that 0.1.0 left asleep.</summary>
internal sealed class PostgresReminderTable(PostgresDatabase database) : IReminderTable
{
    private const string Upsert = """
        INSERT INTO sluice.reminders VALUES ($1, $2, $3, $4, $5, $6, $7)
        ON CONFLICT (cluster, grain, name) DO UPDATE SET start_ticks = $5, period_ticks = $6, etag = $7
        """;

    private const string Remove =
        "DELETE FROM sluice.reminders WHERE cluster = $1 AND grain = $2 AND name = $3 AND etag = $4";

    private const string Select = """
        SELECT grain, name, start_ticks, period_ticks, etag FROM sluice.reminders
        WHERE sluice.require_primary() AND cluster = $1
        """;

    public Task StartAsync(CancellationToken cancellationToken = default) => Task.CompletedTask;

    public async Task<ReminderTableData> ReadRows(GrainId grainId) =>
        new(await ReadAsync("grain = $2", grainId.ToString()));

    /// <summary>The range leaves out its beginning, and wraps around the ring.</summary>
    public async Task<ReminderTableData> ReadRows(uint begin, uint end)
    {
        var condition = begin < end ? "hash > $2 AND hash <= $3" : "hash > $2 OR hash <= $3";
        return new ReminderTableData(await ReadAsync(condition, (long)begin, (long)end));
    }

    public async Task<ReminderEntry?> ReadRow(GrainId grainId, string reminderName) =>
        (await ReadAsync("grain = $2 AND name = $3", grainId.ToString(), reminderName)).SingleOrDefault();

    public async Task<string?> UpsertRow(ReminderEntry entry)
    {
        var etag = ETags.New();
        var sql = new Sql(
            Upsert,
            database.Cluster,
            entry.GrainId.ToString(),
            entry.ReminderName,
            (long)entry.GrainId.GetUniformHashCode(),
            entry.StartAt.Ticks,
            entry.Period.Ticks,
            etag
        );
        await database.ExecuteAsync(sql);
        return ETags.Format(etag);
    }

    public async Task<bool> RemoveRow(GrainId grainId, string reminderName, string eTag)
    {
        if (ETags.Parse(eTag) is not { } expected)
            return false;
        var sql = new Sql(Remove, database.Cluster, grainId.ToString(), reminderName, expected);
        return await database.ExecuteAsync(sql) == 1;
    }

    public Task TestOnlyClearTable() =>
        database.ExecuteAsync(new Sql("DELETE FROM sluice.reminders WHERE cluster = $1", database.Cluster));

    private static ReminderEntry ReadEntry(NpgsqlDataReader row) =>
        new()
        {
            GrainId = GrainId.Parse(row.GetString(0), CultureInfo.InvariantCulture),
            ReminderName = row.GetString(1),
            StartAt = new DateTime(row.GetInt64(2), DateTimeKind.Utc),
            Period = new TimeSpan(row.GetInt64(3)),
            ETag = ETags.Format(row.GetInt64(4)),
        };

    private Task<List<ReminderEntry>> ReadAsync(string condition, params object[] values) =>
        database.QueryAsync(new Sql($"{Select} AND ({condition})", [database.Cluster, .. values]), ReadEntry);
}
