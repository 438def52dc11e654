using Sluice.Locks;

namespace Sluice.Cluster;

/// <summary>Tells what only one silo knows. The grain's key is that silo's address.</summary>
[Alias("sluice.ISiloGrain")]
internal interface ISiloGrain : IGrainWithStringKey
{
    [Alias("GetHeldKeys")]
    Task<HeldKey[]> GetHeldKeysAsync(int count);
}

[GrainType(Type), OnNamedSilo]
internal sealed class SiloGrain(LocalLocks locks) : Grain, ISiloGrain
{
    private const string Type = "sluice.silo";

    public static ISiloGrain On(IGrainFactory grains, SiloAddress silo) => grains.Get<ISiloGrain>(Type, silo.ToParsableString());

    public Task<HeldKey[]> GetHeldKeysAsync(int count) => Task.FromResult(locks.Longest(count));
}
