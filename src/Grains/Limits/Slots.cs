using Sluice.Time;

namespace Sluice.Limits;

/// <summary>The calls in flight under a concurrent rule, each on a lease. Every grant and renewal of one is written.</summary>
/// <param name="stored">Nobody knows when these were last renewed, so each gets a full lease.</param>
/// <param name="now">A time after the record was read.</param>
internal sealed class Slots(IEnumerable<StoredSlot> stored, TimeSpan now)
{
    private readonly Dictionary<Guid, (TimeSpan Lease, TimeSpan ExpiresAt)> _held = stored.ToDictionary(
        slot => slot.Id,
        slot => (slot.Lease, now + slot.Lease)
    );

    public int Count => _held.Count;

    /// <summary>No lease ends before this.</summary>
    public TimeSpan NextExpiry { get; private set; } = now;

    public TimeSpan? LeaseOf(Guid id) => _held.TryGetValue(id, out var slot) ? slot.Lease : null;

    public void Hold(Guid id, TimeSpan lease, TimeSpan from)
    {
        _held[id] = (lease, from + lease);
        NextExpiry = Times.Min(NextExpiry, from + lease);
    }

    public bool Free(Guid id) => _held.Remove(id);

    public void Expire(TimeSpan now)
    {
        if (now < NextExpiry)
            return;
        NextExpiry = Times.Never;
        foreach (var (id, slot) in _held)
        {
            if (now >= slot.ExpiresAt)
                _held.Remove(id);
            else
                NextExpiry = Times.Min(NextExpiry, slot.ExpiresAt);
        }
    }

    public StoredSlot[] Snapshot() => [.. _held.Select(slot => new StoredSlot(slot.Key, slot.Value.Lease))];
}
