using Orleans.Storage;
using Sluice.Time;

namespace Sluice.Storage;

/// <summary>
/// A record as it was read. A missing record has no value, but on some providers it still has an ETag.
/// </summary>
internal readonly record struct Stored<T>(T? Value, string? ETag)
    where T : class
{
    public static Stored<T> Missing => default;
}

/// <summary>Someone else has written the record since it was read.</summary>
[GenerateSerializer, Alias("sluice.error.record-changed")]
internal sealed class RecordChangedException(string message) : SluiceUnavailableException(message);

/// <summary>
/// Stands between the grains and the provider. After any failure of a write, the write may have landed, or may yet
/// land.
/// </summary>
internal sealed class RecordStore(IGrainStorage storage, RecordFormat format, Clock clock, DeleteTrust? deletes = null)
{
    /// <summary>The name of the grain storage that Sluice prefers to the default one.</summary>
    public const string ProviderName = "sluice";

    private const int MostRereads = 8;
    private static readonly TimeSpan AnswerTime = TimeSpan.FromSeconds(10);

    /// <summary>The same store, in which a delete is always the provider's.</summary>
    public RecordStore WithRealDeletes() => new(storage, format, clock);

    public async Task<Stored<T>> ReadAsync<T>(RecordKey key)
        where T : class
    {
        var state = new GrainState<RecordBytes>(new());
        await CallAsync(Verb.Read, key, state);
        var bytes = state.RecordExists ? state.State?.Bytes : null;
        return new Stored<T>(bytes is null ? null : format.Decode<T>(key, bytes), state.ETag);
    }

    /// <summary>Reads a record that another record names.</summary>
    public async Task<T> ReadExistingAsync<T>(RecordKey key)
        where T : class =>
        (await ReadAsync<T>(key)).Value
        ?? throw new StoredDataException($"The record of {key} is missing from the store.");

    /// <summary>
    /// Writes a value, or deletes the record if it is null. The value is serialized before this returns its task.
    /// </summary>
    /// <returns>The new ETag.</returns>
    /// <exception cref="RecordChangedException">The ETag is not the record's.</exception>
    public async Task<string?> WriteAsync<T>(RecordKey key, T? value, string? etag)
        where T : class
    {
        var bytes = value is null ? null : format.Encode(key, value);
        var state = new GrainState<RecordBytes>(new() { Bytes = bytes }, etag);
        if (value is not null)
            await CallAsync(Verb.Write, key, state);
        else if (etag is not null)
            await CallAsync(await MayDeleteAsync() ? Verb.Delete : Verb.Write, key, state);
        return state.ETag;
    }

    /// <summary>Changes a record that has no single owner, reading it again whenever someone else was first.</summary>
    /// <param name="key">The record.</param>
    /// <param name="change">Gives the new value, or the value that it was given to leave the record alone.</param>
    /// <param name="expected">What the record probably is, which saves the first read.</param>
    public async Task<Stored<T>> UpdateAsync<T>(RecordKey key, Func<T?, T?> change, Stored<T>? expected = null)
        where T : class
    {
        var stored = expected ?? await ReadAsync<T>(key);
        for (var rereads = 0; ; rereads++)
        {
            var changed = change(stored.Value);
            if (ReferenceEquals(changed, stored.Value))
                return stored;
            try
            {
                return new(changed, await WriteAsync(key, changed, stored.ETag));
            }
            catch (RecordChangedException) when (rereads < MostRereads)
            {
                stored = await ReadAsync<T>(key);
            }
        }
    }

    /// <summary>Writes a record that never changes, unless it is there already.</summary>
    public Task AddAsync<T>(RecordKey key, T value)
        where T : class => UpdateAsync<T>(key, existing => existing ?? value, Stored<T>.Missing);

    /// <summary>Deletes a record that has no single owner, if it is there.</summary>
    public async Task DeleteAsync(RecordKey key)
    {
        var state = new GrainState<RecordBytes>(new());
        await CallAsync(Verb.Read, key, state);
        var isThere = state.RecordExists && state.State?.Bytes is not null;
        await WriteAsync<byte[]>(key, null, isThere ? state.ETag : null);
    }

    private ValueTask<bool> MayDeleteAsync() => deletes?.MayDeleteAsync() ?? new(true);

    private async Task CallAsync(Verb verb, RecordKey key, GrainState<RecordBytes> state)
    {
        var began = clock.Background.Now;
        try
        {
            await verb.Call(storage, key, state).WaitAsync(AnswerTime, clock.Background.Provider);
        }
        catch (InconsistentStateException)
        {
            throw new RecordChangedException($"The record of {key} was changed by another activation.");
        }
        catch (Exception error) when (error is not SluiceException)
        {
            // Only words cross the wire: a client does not have the provider's exception types.
            var cause = error.Message.Split('\n')[0].Trim();
            throw new SluiceUnavailableException($"The store could not {verb.Name} {key}: {cause}");
        }
        finally
        {
            var took = clock.Background.Now - began;
            Telemetry.Storage.Record(
                took.TotalSeconds,
                new KeyValuePair<string, object?>("db.operation.name", verb.Name)
            );
        }
    }

    private sealed record Verb(string Name, Func<IGrainStorage, RecordKey, GrainState<RecordBytes>, Task> Call)
    {
        public static readonly Verb Read = new("read", (storage, key, state) =>
            storage.ReadStateAsync(key.StateName, key.GrainId, state)
        );

        public static readonly Verb Write = new("write", (storage, key, state) =>
            storage.WriteStateAsync(key.StateName, key.GrainId, state)
        );

        public static readonly Verb Delete = new("delete", (storage, key, state) =>
            storage.ClearStateAsync(key.StateName, key.GrainId, state)
        );
    }
}
