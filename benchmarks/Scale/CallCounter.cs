using Orleans.Storage;

namespace Sluice.Benchmarks;

/// <summary>Counts calls to Sluice's grains and to its store, and adds 10 ms to every write.</summary>
internal sealed class CallCounter : IIncomingGrainCallFilter
{
    private long _writes;
    private long _reads;
    private long _grainCalls;

    public long Writes => _writes;

    public long Reads => _reads;

    public long GrainCalls => _grainCalls;

    public void Reset()
    {
        _writes = 0;
        _reads = 0;
        _grainCalls = 0;
    }

    public IGrainStorage Wrap(IGrainStorage storage) => new SlowStorage(storage, this);

    public Task Invoke(IIncomingGrainCallContext context)
    {
        if (context.InterfaceName.StartsWith("Sluice", StringComparison.Ordinal))
            Interlocked.Increment(ref _grainCalls);
        return context.Invoke();
    }

    private sealed class SlowStorage(IGrainStorage storage, CallCounter counter) : IGrainStorage
    {
        public Task ReadStateAsync<T>(string stateName, GrainId grainId, IGrainState<T> grainState)
        {
            Interlocked.Increment(ref counter._reads);
            return storage.ReadStateAsync(stateName, grainId, grainState);
        }

        public Task WriteStateAsync<T>(string stateName, GrainId grainId, IGrainState<T> grainState) =>
            WriteAsync(() => storage.WriteStateAsync(stateName, grainId, grainState));

        public Task ClearStateAsync<T>(string stateName, GrainId grainId, IGrainState<T> grainState) =>
            WriteAsync(() => storage.ClearStateAsync(stateName, grainId, grainState));

        private async Task WriteAsync(Func<Task> write)
        {
            Interlocked.Increment(ref counter._writes);
            await Task.Delay(10);
            await write();
        }
    }
}
