using System.Globalization;
using Orleans.Serialization.Serializers;
using Orleans.Storage;

namespace Sluice.Storage;

/// <param name="Kind">The state's name.</param>
/// <param name="Key">The grain's id.</param>
internal readonly record struct RowKey(string Kind, string Key);

internal readonly record struct Row(long ETag, byte[] Data);

/// <param name="Key">Which row.</param>
/// <param name="Expected">The ETag that it must have; null if it must not exist.</param>
/// <param name="ETag">Its new ETag.</param>
/// <param name="Data">Null deletes it.</param>
internal sealed record RowWrite(RowKey Key, long? Expected, long ETag, byte[]? Data);

/// <summary>A table of records in one of Sluice's own stores.</summary>
internal interface IRecordRows
{
    ValueTask<Row?> ReadAsync(RowKey key);

    /// <returns>Once it is durable: true; or false if the row was not as expected.</returns>
    Task<bool> WriteAsync(RowWrite write);
}

/// <summary>Grain storage on such a table. An application's own grains can use it too.</summary>
internal sealed class RowGrainStorage(IRecordRows rows, IGrainStorageSerializer fallback, IActivatorProvider activators)
    : IGrainStorage
{
    private readonly RecordBytesSerializer _serializer = new(fallback);

    public async Task ReadStateAsync<T>(string stateName, GrainId grainId, IGrainState<T> grainState)
    {
        if (await rows.ReadAsync(new RowKey(stateName, grainId.ToString())) is not { } row)
        {
            Reset(grainState);
            return;
        }

        grainState.State = _serializer.Deserialize<T>(new BinaryData(row.Data));
        grainState.ETag = ETags.Format(row.ETag);
        grainState.RecordExists = true;
    }

    public async Task WriteStateAsync<T>(string stateName, GrainId grainId, IGrainState<T> grainState)
    {
        var data = (grainState.State as RecordBytes)?.Bytes ?? _serializer.Serialize(grainState.State).ToArray();
        var etag = await ChangeAsync(new RowKey(stateName, grainId.ToString()), grainState.ETag, data);
        grainState.ETag = ETags.Format(etag);
        grainState.RecordExists = true;
    }

    public async Task ClearStateAsync<T>(string stateName, GrainId grainId, IGrainState<T> grainState)
    {
        await ChangeAsync(new RowKey(stateName, grainId.ToString()), grainState.ETag, data: null);
        Reset(grainState);
    }

    private async Task<long> ChangeAsync(RowKey key, string? expected, byte[]? data)
    {
        var write = new RowWrite(key, ETags.Parse(expected), ETags.New(), data);
        if (!await rows.WriteAsync(write))
            throw new InconsistentStateException($"The state '{key.Kind}' of {key.Key} has changed since it was read.");
        return write.ETag;
    }

    private void Reset<T>(IGrainState<T> grainState)
    {
        grainState.State = activators.GetActivator<T>().Create();
        grainState.ETag = null;
        grainState.RecordExists = false;
    }
}

/// <summary>The ETags of Sluice's own stores.</summary>
internal static class ETags
{
    /// <summary>No row has this one.</summary>
    private const long Foreign = -1;

    /// <summary>
    /// It is random, so that none repeats after a row is deleted and made again, or a backup is restored.
    /// </summary>
    public static long New() => Random.Shared.NextInt64();

    public static string Format(long etag) => etag.ToString(CultureInfo.InvariantCulture);

    public static long? Parse(string? etag)
    {
        if (string.IsNullOrEmpty(etag))
            return null;
        return long.TryParse(etag, CultureInfo.InvariantCulture, out var number) ? number : Foreign;
    }
}
