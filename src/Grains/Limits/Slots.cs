using Sluice.Time;

namespace Sluice.Limits;

/// <summary>
/// The calls in flight under a concurrent rule, each on a lease. Every grant and renewal of one is written.
/// </summary>
/// <param name="stored">Nobody knows when these were last renewed, so each gets a full lease.</param>
/// <param name="now">A time after the record was read.</param>
internal sealed class Slots(IEnumerable<StoredSlot> stored, TimeSpan now)
{
    private readonly Dictionary<Guid, Slot> _held = stored.ToDictionary(
        slot => slot.Id,
        slot => new Slot(slot.Lease, now + slot.Lease)
    );

    public int Count => _held.Count;

    /// <summary>No lease ends before this.</summary>
    public TimeSpan NextExpiry { get; private set; } = now;

    public TimeSpan? LeaseOf(Guid id) => _held.TryGetValue(id, out var slot) ? slot.Lease : null;

    public void Hold(Guid id, TimeSpan lease, TimeSpan from)
    {
        _held[id] = new Slot(lease, from + lease);
        NextExpiry = Times.Min(NextExpiry, from + lease);
    }

    /// <summary>Under a new rule, calls that are in flight already count too, though they will not renew.</summary>
    public void Adopt(IEnumerable<Grant> inFlight)
    {
        var withoutSlot = inFlight.Where(grant => !_held.ContainsKey(grant.Id));
        var adopted = withoutSlot.TakeLast(Rule.MostConcurrent - Count).ToList();
        foreach (var grant in adopted)
            Hold(grant.Id, grant.Request.Lease ?? LockRequest.DefaultLease, grant.At);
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

    private readonly record struct Slot(TimeSpan Lease, TimeSpan ExpiresAt);
}
