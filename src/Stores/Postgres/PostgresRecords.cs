using System.Text;

namespace Sluice.Storage;

/// <summary>
/// The table of records. Concurrent reads share a statement, and so do writes, each under its own check.
/// </summary>
internal sealed class PostgresRecords : IRecordRows, IDisposable
{
    /// <summary>An entry of the index holds about 2,700 bytes.</summary>
    internal const int MostKeyBytes = 2000;

    private const int MostWritesAtOnce = 1000;

    /// <summary>Their size is not known beforehand, and each may be half a megabyte.</summary>
    private const int MostReadsAtOnce = 128;

    private readonly PostgresDatabase _database;
    private readonly Bundler<RowKey, Row?> _reads;
    private readonly Bundler<RowWrite, bool> _writes;

    public PostgresRecords(PostgresDatabase database)
    {
        _database = database;
        _reads = new(ReadAllAsync, MostReadsAtOnce);
        _writes = new(WriteAllAsync, MostWritesAtOnce);
    }

    public ValueTask<Row?> ReadAsync(RowKey key) => new(_reads.RunAsync(Checked(key)));

    public Task<bool> WriteAsync(RowWrite write)
    {
        Checked(write.Key);
        return _writes.RunAsync(write, write.Data?.Length ?? 0);
    }

    public void Dispose()
    {
        _reads.Dispose();
        _writes.Dispose();
    }

    /// <summary>
    /// A key that the server would refuse must not fail the others in its statement. Sluice's own never is.
    /// </summary>
    private static RowKey Checked(RowKey key)
    {
        var isTooLong = Encoding.UTF8.GetByteCount(key.Kind) + Encoding.UTF8.GetByteCount(key.Key) > MostKeyBytes;
        if (
            isTooLong
            || key.Kind.Contains('\0', StringComparison.Ordinal)
            || key.Key.Contains('\0', StringComparison.Ordinal)
        )
        {
            throw new ArgumentException(
                $"On PostgreSQL, a grain's id and its state's name have at most {MostKeyBytes} bytes, and no NUL."
            );
        }

        return key;
    }

    private async Task<Row?[]> ReadAllAsync(List<RowKey> keys)
    {
        var sql = new Sql(
            "SELECT * FROM sluice.read_records($1, $2, $3)",
            _database.Cluster,
            keys.Select(key => key.Kind).ToArray(),
            keys.Select(key => key.Key).ToArray()
        );
        var found = await RunAsync(sql, row =>
            (Place: row.GetInt32(0), Row: new Row(row.GetInt64(1), row.GetFieldValue<byte[]>(2)))
        );

        var rows = new Row?[keys.Count];
        foreach (var (place, row) in found)
            rows[place - 1] = row;
        return rows;
    }

    private async Task<bool[]> WriteAllAsync(List<RowWrite> writes)
    {
        var sql = new Sql(
            "SELECT * FROM sluice.write_records($1, $2, $3, $4, $5, $6)",
            _database.Cluster,
            writes.Select(write => write.Key.Kind).ToArray(),
            writes.Select(write => write.Key.Key).ToArray(),
            writes.Select(write => write.Expected).ToArray(),
            writes.Select(write => write.ETag).ToArray(),
            writes.Select(write => write.Data).ToArray()
        );

        var passed = new bool[writes.Count];
        foreach (var place in await RunAsync(sql, row => row.GetInt32(0)))
            passed[place - 1] = true;
        return passed;
    }

    private async Task<List<T>> RunAsync<T>(Sql sql, Func<Npgsql.NpgsqlDataReader, T> read)
    {
        try
        {
            return await _database.QueryAsync(sql, read);
        }
        catch (Exception error) when (PostgresDatabase.IsFailure(error))
        {
            throw _database.Unusable(error);
        }
    }
}
