using System.Globalization;
using Microsoft.Data.Sqlite;

namespace Sluice.Storage;

/// <summary>Orleans' reminders, in the embedded database.</summary>
internal sealed class SqliteReminderTable(SqliteDatabase database) : IReminderTable
{
    private const string Select = "SELECT grain, name, start, period, etag FROM reminders";
    private const string Upsert =
        "INSERT OR REPLACE INTO reminders (grain, name, hash, start, period, etag) VALUES ($0, $1, $2, $3, $4, $5)";
    private const string Delete = "DELETE FROM reminders WHERE grain = $0 AND name = $1 AND etag = $2";

    public Task StartAsync(CancellationToken cancellationToken = default) => Task.CompletedTask;

    public Task<ReminderTableData> ReadRows(GrainId grainId)
    {
        var entries = Read("grain = $0", grainId.ToString());
        return Task.FromResult(new ReminderTableData(entries));
    }

    /// <summary>The range leaves out its beginning, and wraps around the ring.</summary>
    public Task<ReminderTableData> ReadRows(uint begin, uint end)
    {
        var inRange = begin < end ? "hash > $0 AND hash <= $1" : "hash > $0 OR hash <= $1";
        var entries = Read(inRange, (long)begin, (long)end);
        return Task.FromResult(new ReminderTableData(entries));
    }

    public Task<ReminderEntry?> ReadRow(GrainId grainId, string reminderName)
    {
        var entries = Read("grain = $0 AND name = $1", grainId.ToString(), reminderName);
        return Task.FromResult(entries.SingleOrDefault());
    }

    public async Task<string?> UpsertRow(ReminderEntry entry)
    {
        var etag = ETags.New();
        await database.WriteAsync(session =>
            session.Execute(
                Upsert,
                entry.GrainId.ToString(),
                entry.ReminderName,
                (long)entry.GrainId.GetUniformHashCode(),
                entry.StartAt.Ticks,
                entry.Period.Ticks,
                etag
            )
        );
        return etag.ToString(CultureInfo.InvariantCulture);
    }

    public async Task<bool> RemoveRow(GrainId grainId, string reminderName, string eTag)
    {
        var removed = await database.WriteAsync(session =>
            session.Execute(Delete, grainId.ToString(), reminderName, eTag)
        );
        return removed == 1;
    }

    public Task TestOnlyClearTable() => database.WriteAsync(session => session.Execute("DELETE FROM reminders"));

    private static ReminderEntry ReadEntry(SqliteDataReader row) =>
        new()
        {
            GrainId = GrainId.Parse(row.GetString(0), CultureInfo.InvariantCulture),
            ReminderName = row.GetString(1),
            StartAt = new DateTime(row.GetInt64(2), DateTimeKind.Utc),
            Period = TimeSpan.FromTicks(row.GetInt64(3)),
            ETag = row.GetInt64(4).ToString(CultureInfo.InvariantCulture),
        };

    private List<ReminderEntry> Read(string condition, params object[] values) =>
        database.Read(session => session.Query($"{Select} WHERE {condition}", ReadEntry, values));
}
