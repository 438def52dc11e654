using Orleans.Runtime;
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
    private int _writes;
    private int _reads;

    /// <summary>Given a write's state name, such as <c>sluice.account</c>.</summary>
    public Func<string, Task<Fault>> OnWrite { get; set; } = _ => Task.FromResult(Fault.None);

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

        public Task WriteStateAsync<T>(string stateName, GrainId grainId, IGrainState<T> grainState) => WriteAsync(stateName, () => storage.WriteStateAsync(stateName, grainId, grainState));

        public Task ClearStateAsync<T>(string stateName, GrainId grainId, IGrainState<T> grainState) => WriteAsync(stateName, () => storage.ClearStateAsync(stateName, grainId, grainState));

        private async Task WriteAsync(string stateName, Func<Task> write)
        {
            Interlocked.Increment(ref watcher._writes);
            var fault = await watcher.OnWrite(stateName);
            if (fault != Fault.BeforeLanding)
                await write();
            if (fault != Fault.None)
                throw new IOException($"An injected fault: {fault}.");
        }
    }
}
