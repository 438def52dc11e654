using Orleans.Storage;

namespace Sluice.Testing;

/// <summary>
/// One silo's way to the shared store. A killed test silo still runs its shutdown hooks, so it is cut off first.
/// </summary>
internal sealed class SeverableStorage(IGrainStorage storage) : IGrainStorage
{
    private volatile bool _severed;

    private IGrainStorage Storage
    {
        get
        {
            if (_severed)
                throw new IOException("This silo was killed.");
            return storage;
        }
    }

    public void Sever() => _severed = true;

    public Task ReadStateAsync<T>(string stateName, GrainId grainId, IGrainState<T> grainState) =>
        Storage.ReadStateAsync(stateName, grainId, grainState);

    public Task WriteStateAsync<T>(string stateName, GrainId grainId, IGrainState<T> grainState) =>
        Storage.WriteStateAsync(stateName, grainId, grainState);

    public Task ClearStateAsync<T>(string stateName, GrainId grainId, IGrainState<T> grainState) =>
        Storage.ClearStateAsync(stateName, grainId, grainState);
}
