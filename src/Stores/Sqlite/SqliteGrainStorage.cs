using System.Globalization;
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
    private readonly RecordBytesSerializer _serializer = new(fallback);

    public Task ReadStateAsync<T>(string stateName, GrainId grainId, IGrainState<T> grainState)
    {
        var rows = database.Read(session =>
            session.Query(
                "SELECT etag, data FROM records WHERE kind = $0 AND key = $1",
                static row => (ETag: row.GetInt64(0), Data: (byte[])row.GetValue(1)),
                stateName,
                grainId.ToString()
            )
        );
        if (rows is [var (etag, data)])
            (grainState.State, grainState.ETag, grainState.RecordExists) = (
                _serializer.Deserialize<T>(new(data)),
                Format(etag),
                true
            );
        else
            Reset(grainState);
        return Task.CompletedTask;
    }

    public async Task WriteStateAsync<T>(string stateName, GrainId grainId, IGrainState<T> grainState)
    {
        var (key, expected, etag) = (grainId.ToString(), Parse(grainState.ETag), SqliteDatabase.NewETag());
        var data = (grainState.State as RecordBytes)?.Bytes ?? _serializer.Serialize(grainState.State).ToArray();
        var changed = await database.WriteAsync(session =>
            expected is null
                ? session.Execute(
                    "INSERT OR IGNORE INTO records (kind, key, etag, data) VALUES ($0, $1, $2, $3)",
                    stateName,
                    key,
                    etag,
                    data
                )
                : session.Execute(
                    "UPDATE records SET etag = $2, data = $3 WHERE kind = $0 AND key = $1 AND etag = $4",
                    stateName,
                    key,
                    etag,
                    data,
                    expected
                )
        );
        if (changed == 0)
            throw Conflict(stateName, key);
        (grainState.ETag, grainState.RecordExists) = (Format(etag), true);
    }

    public async Task ClearStateAsync<T>(string stateName, GrainId grainId, IGrainState<T> grainState)
    {
        var (key, expected) = (grainId.ToString(), Parse(grainState.ETag));
        var matched = await database.WriteAsync(session =>
            expected is null
                ? 1
                    - session
                        .Query("SELECT 1 FROM records WHERE kind = $0 AND key = $1", static _ => 1, stateName, key)
                        .Count
                : session.Execute(
                    "DELETE FROM records WHERE kind = $0 AND key = $1 AND etag = $2",
                    stateName,
                    key,
                    expected
                )
        );
        if (matched == 0)
            throw Conflict(stateName, key);
        Reset(grainState);
    }

    private static string Format(long etag) => etag.ToString(CultureInfo.InvariantCulture);

    private static long? Parse(string? etag) =>
        string.IsNullOrEmpty(etag) ? null
        : long.TryParse(etag, CultureInfo.InvariantCulture, out var number) ? number
        : -1;

    private static InconsistentStateException Conflict(string stateName, string key) =>
        new($"The state '{stateName}' of {key} has changed since it was read.");

    private void Reset<T>(IGrainState<T> grainState) =>
        (grainState.State, grainState.ETag, grainState.RecordExists) = (
            activators.GetActivator<T>().Create(),
            null,
            false
        );
}
