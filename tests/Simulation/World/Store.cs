using Orleans.Storage;
using Sluice.Catalogue;
using Sluice.Storage;

namespace Simulation;

/// <summary>
/// A store with ETags, whose writes can be slow, and can fail before they land or after, or fail and still land later.
/// </summary>
internal sealed class Store(World world)
{
    private readonly Dictionary<(string Kind, GrainId Id), (byte[] Bytes, string ETag)> _records = [];
    private long _etags;

    public double Failures { get; init; }

    public double Slowness { get; init; }

    /// <summary>Each write of this kind of record takes some seconds to land.</summary>
    public string? SlowKind { get; set; }

    /// <summary>Until then every call fails.</summary>
    public TimeSpan DownUntil { get; set; }

    /// <summary>The kinds of the records that it has.</summary>
    public IEnumerable<string> Kinds =>
        _records.Keys.Select(key => KindOf(key.Kind)).Distinct().Order(StringComparer.Ordinal);

    /// <summary>Told the kind and the bytes of every write that lands.</summary>
    public Action<string, byte[]>? OnWrite { get; set; }

    public IGrainStorage For(Node node) => new Connection(this, node);

    public T? Peek<T>(RecordKey key)
        where T : class =>
        _records.TryGetValue((key.StateName, key.GrainId), out var record) ? Node.Decode<T>(record.Bytes) : null;

    public int Count(string kind) => _records.Keys.Count(key => key.Kind == $"sluice.{kind}");

    private static string KindOf(string stateName) => stateName["sluice.".Length..];

    /// <summary>Undoes the spelling of a key, as far as the catalogue's keys need it.</summary>
    private static string NameOf(GrainId id) =>
        id.Key.ToString()!["k.".Length..].Replace("~002f", "/", StringComparison.Ordinal);

    private void Landed((string Kind, GrainId Id) key, byte[]? bytes)
    {
        if (KindOf(key.Kind) == "catalogue")
            world.Catalogue.Written(NameOf(key.Id), bytes is null ? null : Node.Decode<CatalogueRecord>(bytes));
        if (bytes is null)
            return;

        if (world.Now < world.OlderSiloLeavesAt)
            world.Check(FirstFormat.Holds(KindOf(key.Kind), bytes), () => $"0.1.0 could not write {key} back whole.");
        OnWrite?.Invoke(KindOf(key.Kind), bytes);
    }

    private TimeSpan Latency() =>
        world.Fault(Slowness, "slow store") ? world.Between(0, world.Pick(0.3, 4, 12)) : world.Between(0.0002, 0.004);

    /// <param name="node">Who asks.</param>
    /// <param name="land">Does the work. Gives what to do at the caller, or null for a conflict.</param>
    /// <param name="delay">How much longer than usual it takes to land.</param>
    private Task Call(Node node, Func<Action?> land, TimeSpan delay = default)
    {
        var done = new TaskCompletionSource();
        var fate = world.Fault(Failures, "store fails") ? world.Pick("before", "after", "later") : null;
        if (world.Now < DownUntil)
            fate = "before";
        world.After(Latency() + delay, () =>
        {
            var apply = fate is null or "after" ? land() : null;
            if (fate == "later")
                world.After(world.Between(0, 3), () => land());
            world.After(Latency(), () => node.Post(() =>
                {
                    if (fate is not null)
                    {
                        done.SetException(new IOException("Injected."));
                    }
                    else if (apply is null)
                    {
                        done.SetException(new InconsistentStateException());
                    }
                    else
                    {
                        apply();
                        done.SetResult();
                    }
                }));
        });
        return done.Task;
    }

    private Task Write<T>(Node node, (string Kind, GrainId Id) key, IGrainState<T> state, byte[]? bytes)
    {
        var expected = state.ETag;
        var delay = KindOf(key.Kind) == SlowKind ? world.Between(3, 7) : TimeSpan.Zero;
        return Call(node, Land, delay);

        Action? Land()
        {
            if (_records.GetValueOrDefault(key).ETag != expected)
                return null;
            var etag = bytes is null ? null : $"{++_etags}";
            if (world.IsTracing)
                world.Trace($"{node} {(bytes is null ? "deletes" : "writes")} {key}");
            if (bytes is null)
                _records.Remove(key);
            else
                _records[key] = (bytes, etag!);
            Landed(key, bytes);
            return () => state.ETag = etag;
        }
    }

    private sealed class Connection(Store store, Node node) : IGrainStorage
    {
        public Task ReadStateAsync<T>(string stateName, GrainId grainId, IGrainState<T> grainState) =>
            store.Call(node, () =>
            {
                var (bytes, etag) = store._records.GetValueOrDefault((stateName, grainId));
                return () =>
                    (grainState.State, grainState.ETag, grainState.RecordExists) = (
                        (T)(object)new RecordBytes { Bytes = bytes },
                        etag,
                        bytes is not null
                    );
            });

        public Task WriteStateAsync<T>(string stateName, GrainId grainId, IGrainState<T> grainState) =>
            store.Write(node, (stateName, grainId), grainState, (grainState.State as RecordBytes)!.Bytes);

        public Task ClearStateAsync<T>(string stateName, GrainId grainId, IGrainState<T> grainState) =>
            store.Write(node, (stateName, grainId), grainState, null);
    }
}
