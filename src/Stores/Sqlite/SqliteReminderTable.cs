using System.Globalization;

namespace Sluice.Storage;

/// <summary>Orleans' reminders, in the embedded database.</summary>
internal sealed class SqliteReminderTable(SqliteDatabase database) : IReminderTable
{
    public Task StartAsync(CancellationToken cancellationToken = default) => Task.CompletedTask;

    public Task<ReminderTableData> ReadRows(GrainId grainId) =>
        Task.FromResult(new ReminderTableData(Read("grain = $0", grainId.ToString())));

    /// <summary>The range leaves out its beginning, and wraps around the ring.</summary>
    public Task<ReminderTableData> ReadRows(uint begin, uint end) =>
        Task.FromResult(
            new ReminderTableData(
                Read(begin < end ? "hash > $0 AND hash <= $1" : "hash > $0 OR hash <= $1", (long)begin, (long)end)
            )
        );

    public Task<ReminderEntry?> ReadRow(GrainId grainId, string reminderName) =>
        Task.FromResult(Read("grain = $0 AND name = $1", grainId.ToString(), reminderName).SingleOrDefault());

    public async Task<string?> UpsertRow(ReminderEntry entry)
    {
        var etag = SqliteDatabase.NewETag();
        await database.WriteAsync(session =>
            session.Execute(
                "INSERT OR REPLACE INTO reminders (grain, name, hash, start, period, etag) VALUES ($0, $1, $2, $3, $4, $5)",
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

    public async Task<bool> RemoveRow(GrainId grainId, string reminderName, string eTag) =>
        await database.WriteAsync(session =>
            session.Execute(
                "DELETE FROM reminders WHERE grain = $0 AND name = $1 AND etag = $2",
                grainId.ToString(),
                reminderName,
                eTag
            )
        ) == 1;

    public Task TestOnlyClearTable() => database.WriteAsync(session => session.Execute("DELETE FROM reminders"));

    private List<ReminderEntry> Read(string condition, params object[] values) =>
        database.Read(session =>
            session.Query(
                $"SELECT grain, name, start, period, etag FROM reminders WHERE {condition}",
                static row => new ReminderEntry
                {
                    GrainId = GrainId.Parse(row.GetString(0), CultureInfo.InvariantCulture),
                    ReminderName = row.GetString(1),
                    StartAt = new(row.GetInt64(2), DateTimeKind.Utc),
                    Period = new(row.GetInt64(3)),
                    ETag = row.GetInt64(4).ToString(CultureInfo.InvariantCulture),
                },
                values
            )
        );
}
