using Microsoft.Data.Sqlite;
using Microsoft.Extensions.DependencyInjection;

namespace Sluice.Storage;

/// <summary>The table of records in the embedded database.</summary>
internal sealed class SqliteRecords(SqliteDatabase database) : IRecordRows
{
    private const string Select = "SELECT etag, data FROM records WHERE kind = $0 AND key = $1";
    private const string Exists = "SELECT 1 FROM records WHERE kind = $0 AND key = $1";
    private const string Insert = "INSERT OR IGNORE INTO records (kind, key, etag, data) VALUES ($0, $1, $2, $3)";
    private const string Update = "UPDATE records SET etag = $2, data = $3 WHERE kind = $0 AND key = $1 AND etag = $4";
    private const string Delete = "DELETE FROM records WHERE kind = $0 AND key = $1 AND etag = $2";

    public static RowGrainStorage NewGrainStorage(IServiceProvider services, SqliteDatabase database) =>
        ActivatorUtilities.CreateInstance<RowGrainStorage>(services, new SqliteRecords(database));

    public ValueTask<Row?> ReadAsync(RowKey key)
    {
        var rows = database.Read(session => session.Query(Select, ReadRow, key.Kind, key.Key));
        return new(rows is [var row] ? row : null);
    }

    public async Task<bool> WriteAsync(RowWrite write) =>
        await database.WriteAsync(session => Apply(session, write)) > 0;

    private static Row ReadRow(SqliteDataReader row) => new(row.GetInt64(0), (byte[])row.GetValue(1));

    /// <returns>1 if the row was as expected, and otherwise 0.</returns>
    private static int Apply(SqliteSession session, RowWrite write)
    {
        var (kind, key) = write.Key;
        return write switch
        {
            { Data: { } data, Expected: { } expected } => session.Execute(
                Update,
                kind,
                key,
                write.ETag,
                data,
                expected
            ),
            { Data: { } data } => session.Execute(Insert, kind, key, write.ETag, data),
            { Expected: { } expected } => session.Execute(Delete, kind, key, expected),
            _ => session.Query(Exists, static _ => true, kind, key) is [] ? 1 : 0,
        };
    }
}
