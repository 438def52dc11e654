using Sluice.Time;

namespace Sluice.Locks;

/// <summary>Knows what one owner waits for. It stores nothing: each wait says so again about once a second.</summary>
[Alias("sluice.IOwnerGrain")]
internal interface IOwnerGrain : IGrainWithStringKey
{
    [Alias("NoteWait")]
    Task NoteWaitAsync(string key, Guid id);

    /// <summary>The owner's waits that still go on.</summary>
    [Alias("GetWaits")]
    Task<BlockedWait[]> GetWaitsAsync();
}

[Alias("sluice.IBlockingLock")]
internal interface IBlockingLock : IGrain
{
    [Alias("FindBlockers")]
    Task<BlockedWait?> FindBlockersAsync(Guid id);
}

[Orleans.Concurrency.Reentrant, GrainType(Type), CollectionAgeLimit(Minutes = 2)]
internal sealed class OwnerGrain(Clock clock) : Grain, IOwnerGrain
{
    private const string Type = "sluice.owner";
    private const int MostWaits = 64;

    private readonly Dictionary<Guid, (string Key, TimeSpan At)> _waits = [];

    /// <summary>Gathers the waits that can be reached from one owner, up to a bound that keeps a huge graph from swamping the cluster.</summary>
    public static async Task<List<BlockedWait>> GatherAsync(IGrainFactory grains, string owner)
    {
        List<BlockedWait> waits = [];
        HashSet<string> seen = [owner];
        for (List<string> next = [owner]; next.Count > 0 && seen.Count <= 1000; )
        {
            var found = (await Task.WhenAll(next.Select(name => Of(grains, name).GetWaitsAsync())))
                .SelectMany(some => some)
                .ToList();
            waits.AddRange(found);
            next = [.. found.SelectMany(wait => wait.Blockers).Select(blocker => blocker.Owner).Where(seen.Add)];
        }

        return waits;
    }

    public static IOwnerGrain Of(IGrainFactory grains, string owner) => grains.Get<IOwnerGrain>(Type, owner);

    public Task NoteWaitAsync(string key, Guid id)
    {
        var now = clock.Background.Now;
        foreach (var old in _waits.Where(wait => now - wait.Value.At > TimeSpan.FromSeconds(5)).ToList())
            _waits.Remove(old.Key);
        if (_waits.Count < MostWaits || _waits.ContainsKey(id))
            _waits[id] = (key, now);
        return Task.CompletedTask;
    }

    public async Task<BlockedWait[]> GetWaitsAsync() =>
        [
            .. (
                await Task.WhenAll(
                    _waits.Select(wait =>
                        GrainFactory.Get<IBlockingLock>(GrainTypes.Lock, wait.Value.Key).FindBlockersAsync(wait.Key)
                    )
                )
            ).OfType<BlockedWait>(),
        ];
}
