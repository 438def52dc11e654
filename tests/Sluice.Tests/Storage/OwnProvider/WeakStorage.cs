using Orleans.Storage;
using Sluice.Storage;

namespace Sluice.Tests.Storage;

public enum Weakness
{
    None,
    RacingFirstWrites,
    StaleWrite,
    StaleDelete,
    IgnoredStaleDelete,
    WriteAfterDelete,
    ETagsBeginAgain,
}

/// <summary>A grain storage in memory, with one thing wrong.</summary>
internal sealed class WeakStorage(Weakness weakness) : IGrainStorage
{
    private readonly Lock _gate = new();
    private readonly Dictionary<(string Kind, GrainId Id), (int Version, byte[]? Bytes)> _rows = [];
    private int _lastVersion;

    /// <summary>Each write of the probe's awaits this first.</summary>
    public Func<Task> BeforeProbe { get; set; } = () => Task.CompletedTask;

    public int Count(string kind)
    {
        lock (_gate)
            return _rows.Keys.Count(key => key.Kind == $"sluice.{kind}");
    }

    public Task ReadStateAsync<T>(string stateName, GrainId grainId, IGrainState<T> grainState)
    {
        lock (_gate)
        {
            grainState.RecordExists = _rows.TryGetValue((stateName, grainId), out var row);
            grainState.ETag = grainState.RecordExists ? $"{row.Version}" : null;
            grainState.State = (T)(object)new RecordBytes { Bytes = row.Bytes };
            return Task.CompletedTask;
        }
    }

    public async Task WriteStateAsync<T>(string stateName, GrainId grainId, IGrainState<T> grainState)
    {
        if (stateName == "sluice.probe")
            await BeforeProbe();

        lock (_gate)
        {
            var exists = _rows.TryGetValue((stateName, grainId), out var row);
            var isExcused = weakness switch
            {
                Weakness.StaleWrite => true,
                Weakness.RacingFirstWrites => grainState.ETag is null,
                Weakness.WriteAfterDelete => !exists,
                _ => false,
            };
            if (grainState.ETag != (exists ? $"{row.Version}" : null) && !isExcused)
                throw new InconsistentStateException("Stale.");

            var version = weakness == Weakness.ETagsBeginAgain ? row.Version + 1 : ++_lastVersion;
            _rows[(stateName, grainId)] = (version, (grainState.State as RecordBytes)?.Bytes);
            grainState.ETag = $"{version}";
        }
    }

    public Task ClearStateAsync<T>(string stateName, GrainId grainId, IGrainState<T> grainState)
    {
        lock (_gate)
        {
            var isCurrent = _rows.TryGetValue((stateName, grainId), out var row) && grainState.ETag == $"{row.Version}";
            if (isCurrent || weakness == Weakness.StaleDelete)
                _rows.Remove((stateName, grainId));
            else if (weakness != Weakness.IgnoredStaleDelete)
                throw new InconsistentStateException("Stale.");

            grainState.ETag = null;
            return Task.CompletedTask;
        }
    }
}
