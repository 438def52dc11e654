using System.Collections.Concurrent;
using System.Runtime.CompilerServices;
using Sluice.Time;

namespace Sluice.Locks;

/// <summary>
/// The lock grains of this silo, with when each was taken. Storage cannot list, so held keys are gathered from these.
/// </summary>
internal sealed class LocalLocks(Clock clock)
{
    private readonly ConcurrentDictionary<StrongBox<long>, string> _keys = [];

    /// <summary>How long a hold or a wait lasts before it is logged.</summary>
    public required TimeSpan WarnAfter { get; init; }

    /// <summary>The grain keeps the ticks of <see cref="LockView.HeldSince"/> in the box.</summary>
    public void Add(string key, StrongBox<long> heldSince) => _keys[heldSince] = key;

    public void Remove(StrongBox<long> heldSince) => _keys.TryRemove(heldSince, out _);

    public HeldKey[] Longest(int count)
    {
        var now = clock.Now;
        var held = _keys
            .Select(entry => (Key: entry.Value, Since: Read(entry.Key)))
            .Where(entry => entry.Since != Times.Never);
        var longest = held.OrderBy(entry => entry.Since).Take(count);
        return [.. longest.Select(entry => new HeldKey(entry.Key, now - entry.Since))];
    }

    private static TimeSpan Read(StrongBox<long> heldSince) => TimeSpan.FromTicks(Volatile.Read(ref heldSince.Value));
}

[GenerateSerializer, Immutable, Alias("sluice.held-key")]
internal sealed record HeldKey(string Key, TimeSpan For);
