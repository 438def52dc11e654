using System.Globalization;
using Microsoft.Data.Sqlite;
using Orleans.Serialization.Serializers;
using Orleans.Storage;

namespace Sluice.Storage;

/// <summary>Grain storage in the embedded database. An application's own grains can use it too.</summary>
internal sealed class SqliteGrainStorage(
    SqliteDatabase database,
    IGrainStorageSerializer fallback,
    IActivatorProvider activators
) : IGrainStorage
{
    private const string Select = "SELECT etag, data FROM records WHERE kind = $0 AND key = $1";
    private const string Exists = "SELECT 1 FROM records WHERE kind = $0 AND key = $1";
    private const string Insert = "INSERT OR IGNORE INTO records (kind, key, etag, data) VALUES ($0, $1, $2, $3)";
    private const string Update = "UPDATE records SET etag = $2, data = $3 WHERE kind = $0 AND key = $1 AND etag = $4";
    private const string Delete = "DELETE FROM records WHERE kind = $0 AND key = $1 AND etag = $2";

    /// <summary>No record has it, since ETags are never negative.</summary>
    private const long ForeignETag = -1;

    private readonly RecordBytesSerializer _serializer = new(fallback);

    public Task ReadStateAsync<T>(string stateName, GrainId grainId, IGrainState<T> grainState)
    {
        var rows = database.Read(session => session.Query(Select, ReadRow, stateName, grainId.ToString()));
        if (rows.Count == 0)
        {
            Reset(grainState);
            return Task.CompletedTask;
        }

        var (etag, data) = rows[0];
        grainState.State = _serializer.Deserialize<T>(new BinaryData(data));
        grainState.ETag = Format(etag);
        grainState.RecordExists = true;
        return Task.CompletedTask;
    }

    public async Task WriteStateAsync<T>(string stateName, GrainId grainId, IGrainState<T> grainState)
    {
        var key = grainId.ToString();
        var expected = Parse(grainState.ETag);
        var etag = SqliteDatabase.NewETag();
        var data = (grainState.State as RecordBytes)?.Bytes ?? _serializer.Serialize(grainState.State).ToArray();

        var changed = await database.WriteAsync(session =>
            expected is null
                ? session.Execute(Insert, stateName, key, etag, data)
                : session.Execute(Update, stateName, key, etag, data, expected)
        );
        if (changed == 0)
            throw Conflict(stateName, key);

        grainState.ETag = Format(etag);
        grainState.RecordExists = true;
    }

    public async Task ClearStateAsync<T>(string stateName, GrainId grainId, IGrainState<T> grainState)
    {
        var key = grainId.ToString();
        var expected = Parse(grainState.ETag);

        var matched = await database.WriteAsync(session =>
        {
            if (expected is not null)
                return session.Execute(Delete, stateName, key, expected);

            // The caller saw no record, which matches only if there still is none.
            var found = session.Query(Exists, static _ => true, stateName, key);
            return found.Count == 0 ? 1 : 0;
        });
        if (matched == 0)
            throw Conflict(stateName, key);

        Reset(grainState);
    }

    private static (long ETag, byte[] Data) ReadRow(SqliteDataReader row) => (row.GetInt64(0), (byte[])row.GetValue(1));

    private static string Format(long etag) => etag.ToString(CultureInfo.InvariantCulture);

    private static long? Parse(string? etag)
    {
        if (string.IsNullOrEmpty(etag))
            return null;
        return long.TryParse(etag, CultureInfo.InvariantCulture, out var number) ? number : ForeignETag;
    }

    private static InconsistentStateException Conflict(string stateName, string key) =>
        new($"The state '{stateName}' of {key} has changed since it was read.");

    private void Reset<T>(IGrainState<T> grainState)
    {
        grainState.State = activators.GetActivator<T>().Create();
        grainState.ETag = null;
        grainState.RecordExists = false;
    }
}
