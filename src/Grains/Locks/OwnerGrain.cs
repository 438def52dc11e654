using Orleans.Concurrency;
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

/// <summary>What an owner asks of a lock that it waits for.</summary>
[Alias("sluice.IBlockingLock")]
internal interface IBlockingLock : IGrain
{
    [Alias("FindBlockers")]
    Task<BlockedWait?> FindBlockersAsync(Guid id);
}

[Reentrant, GrainType(Type), CollectionAgeLimit(Minutes = 2)]
internal sealed class OwnerGrain(Clock clock) : Grain, IOwnerGrain
{
    private const string Type = "sluice.owner";
    private const int MostWaits = 64;

    private static readonly TimeSpan ForgetAfter = TimeSpan.FromSeconds(5);

    private readonly Dictionary<Guid, (string Key, TimeSpan NotedAt)> _waits = [];

    public static IOwnerGrain Of(IGrainFactory grains, string owner) => grains.Get<IOwnerGrain>(Type, owner);

    public Task NoteWaitAsync(string key, Guid id)
    {
        var now = clock.Background.Now;
        var silent = _waits.Where(wait => now - wait.Value.NotedAt > ForgetAfter).ToList();
        foreach (var wait in silent)
            _waits.Remove(wait.Key);

        if (_waits.Count < MostWaits || _waits.ContainsKey(id))
            _waits[id] = (key, now);
        return Task.CompletedTask;
    }

    public async Task<BlockedWait[]> GetWaitsAsync()
    {
        var answers = await Task.WhenAll(_waits.Select(wait => FindBlockersAsync(wait.Value.Key, wait.Key)));
        return [.. answers.OfType<BlockedWait>()];
    }

    private Task<BlockedWait?> FindBlockersAsync(string key, Guid id) =>
        GrainFactory.Get<IBlockingLock>(GrainTypes.Lock, key).FindBlockersAsync(id);
}
