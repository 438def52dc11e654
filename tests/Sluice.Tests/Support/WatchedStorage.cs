using Orleans.Storage;

namespace Sluice.Tests.Support;

internal enum Fault
{
    None,
    BeforeLanding,
    AfterLanding,
}

/// <summary>Sees every write of a cluster, and fails the ones that a test chooses.</summary>
internal sealed class WatchedStorage
{
    private readonly System.Collections.Concurrent.ConcurrentDictionary<(string Kind, GrainId Id), bool> _records = [];
    private int _writes;
    private int _reads;

    /// <summary>Given a write's state name, such as <c>sluice.account</c>.</summary>
    public Func<string, Task<Fault>> OnWrite { get; set; } = _ => Task.FromResult(Fault.None);

    /// <summary>The state name of each record that is in the store.</summary>
    public IEnumerable<string> Records => _records.Where(record => record.Value).Select(record => record.Key.Kind);

    public int Writes => _writes;

    public int Reads => _reads;

    public IGrainStorage Wrap(IGrainStorage storage) => new Wrapper(this, storage);

    private sealed class Wrapper(WatchedStorage watcher, IGrainStorage storage) : IGrainStorage
    {
        public Task ReadStateAsync<T>(string stateName, GrainId grainId, IGrainState<T> grainState)
        {
            Interlocked.Increment(ref watcher._reads);
            return storage.ReadStateAsync(stateName, grainId, grainState);
        }

        public Task WriteStateAsync<T>(string stateName, GrainId grainId, IGrainState<T> grainState) =>
            WriteAsync(stateName, grainId, exists: true, () => storage.WriteStateAsync(stateName, grainId, grainState));

        public Task ClearStateAsync<T>(string stateName, GrainId grainId, IGrainState<T> grainState) =>
            WriteAsync(stateName, grainId, exists: false, () =>
                storage.ClearStateAsync(stateName, grainId, grainState)
            );

        private async Task WriteAsync(string stateName, GrainId grainId, bool exists, Func<Task> write)
        {
            Interlocked.Increment(ref watcher._writes);
            var fault = await watcher.OnWrite(stateName);
            if (fault != Fault.BeforeLanding)
            {
                await write();
                watcher._records[(stateName, grainId)] = exists;
            }

            if (fault != Fault.None)
                throw new IOException($"An injected fault: {fault}.");
        }
    }
}
