using Npgsql;
using Sluice.Jobs;

namespace Sluice.Storage;

/// <summary>The table that <c>sluice.enqueue</c> fills.</summary>
internal sealed class PostgresOutbox(PostgresDatabase database) : IOutbox
{
    /// <summary>A read ends with the row that passes this size.</summary>
    private const int MostBytes = 1024 * 1024;

    private const string Read = """
        SELECT id, CASE WHEN bytes <= $4 THEN item ELSE '' END, item_key, item_id, bytes, trace
        FROM (
            SELECT *, sum(bytes) OVER (ORDER BY place) - bytes AS bytes_before
            FROM (
                SELECT *, octet_length(item) AS bytes FROM sluice.outbox
                WHERE cluster = $1 AND job = $2 AND NOT is_unfit ORDER BY place LIMIT $3) AS first_rows) AS summed
        WHERE sluice.require_primary() AND bytes_before < $5
        ORDER BY place
        """;

    /// <summary>It runs at every try, so of the rows that have a reason it looks only at the oldest.</summary>
    private const string Keep = """
        UPDATE sluice.outbox SET problem = $3
        WHERE problem IS DISTINCT FROM $3 AND NOT is_unfit AND id = ANY (
            array(SELECT id FROM sluice.outbox WHERE cluster = $1 AND job = $2 AND problem IS NULL LIMIT 5000)
            || array(
                SELECT id FROM sluice.outbox WHERE cluster = $1 AND job = $2 AND NOT is_unfit
                ORDER BY place LIMIT 1000))
        """;

    private const string KeepUnfit =
        "UPDATE sluice.outbox SET problem = $2, is_unfit = true WHERE id = $1 AND NOT is_unfit";

    private const string List = """
        SELECT id, job, problem, enqueued_at, substr(item, 1, 1000)
        FROM (
            SELECT * FROM sluice.outbox WHERE cluster = $1 AND problem IS NOT NULL AND ($2::text IS NULL OR job = $2)
            ORDER BY place OFFSET $3 LIMIT $4) AS page
        ORDER BY place
        """;

    private const string Discard = """
        DELETE FROM sluice.outbox WHERE id = ANY (array(
            SELECT id FROM sluice.outbox
            WHERE cluster = $1 AND job = $2 AND problem IS NOT NULL AND ($3::uuid IS NULL OR id = $3) LIMIT 5000))
        """;

    private static readonly string FindNew = FindJobs("problem IS NULL");
    private static readonly string FindAll = FindJobs("NOT is_unfit");

    public Task<List<string>> FindJobsAsync(bool withKept, string after, int most)
    {
        var sql = new Sql(withKept ? FindAll : FindNew, database.Cluster, after, most);
        return ExplainAsync(database.QueryAsync(sql, row => row.GetString(0)));
    }

    public Task<List<OutboxRow>> ReadAsync(string job, int most)
    {
        var sql = new Sql(Read, database.Cluster, job, most, JobItem.MostBytes, MostBytes);
        return ExplainAsync(database.QueryAsync(sql, ReadRow));
    }

    public Task DeleteAsync(Guid[] rows) =>
        ExecuteAsync(new Sql("DELETE FROM sluice.outbox WHERE id = ANY ($1)", rows));

    public Task<int> KeepAsync(string job, string problem) =>
        ExecuteAsync(new Sql(Keep, database.Cluster, job, problem));

    public async Task<bool> KeepUnfitAsync(Guid row, string problem) =>
        await ExecuteAsync(new Sql(KeepUnfit, row, problem)) > 0;

    public async Task<KeptItem[]> ListKeptAsync(string? job, int skip, int count)
    {
        var sql = new Sql(List, database.Cluster, job, skip, count);
        return [.. await ExplainAsync(database.QueryAsync(sql, ReadKept))];
    }

    public Task<int> DiscardAsync(string job, Guid? row) => ExecuteAsync(new Sql(Discard, database.Cluster, job, row));

    /// <summary>Steps from job to job in an index, so that one job's million rows cost no more than one.</summary>
    private static string FindJobs(string condition) =>
        $"""
            WITH RECURSIVE jobs (id) AS (
                SELECT $2::text COLLATE "C"
                UNION ALL
                SELECT (
                    SELECT job FROM sluice.outbox WHERE cluster = $1 AND job > jobs.id AND {condition}
                    ORDER BY job LIMIT 1)
                FROM jobs WHERE id IS NOT NULL)
            SELECT id FROM jobs WHERE id > $2 LIMIT $3
            """;

    private static OutboxRow ReadRow(NpgsqlDataReader row)
    {
        var item = new JobItem(Json: row.GetString(1), Key: row[2] as string, Id: row[3] as string);
        return new OutboxRow(row.GetGuid(0), item, Bytes: row.GetInt32(4), Trace: row[5] as string);
    }

    private static KeptItem ReadKept(NpgsqlDataReader row) =>
        new()
        {
            Id = row.GetGuid(0),
            Job = row.GetString(1),
            Problem = row.GetString(2),
            EnqueuedAt = row.GetFieldValue<DateTimeOffset>(3),
            Excerpt = row.GetString(4),
        };

    private Task<int> ExecuteAsync(Sql sql) => ExplainAsync(database.ExecuteAsync(sql));

    private async Task<T> ExplainAsync<T>(Task<T> statement)
    {
        try
        {
            return await statement;
        }
        catch (Exception error) when (PostgresDatabase.IsFailure(error))
        {
            throw database.Unusable(error);
        }
    }
}
