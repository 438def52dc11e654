using System.Diagnostics.CodeAnalysis;
using Sluice.Time;

namespace Sluice.Locks;

/// <summary>Who holds one lock, and what fits beside them.</summary>
internal sealed class LockHolders
{
    /// <summary>
    /// Further readers or semaphore holders wait, so that the record stays within its size. That is about 2,000 of
    /// them.
    /// </summary>
    private const int MostBytes = 440 * 1024;

    private readonly Dictionary<Guid, Holder> _byId = [];

    public LockHolders(StoredHolder[] stored, TimeSpan now)
    {
        foreach (var stay in stored.GroupBy(holder => holder.Token))
            Restore(stay, now);
    }

    public IEnumerable<Holder> All => _byId.Values;

    public int Count => _byId.Count;

    /// <summary>How many leases have run out.</summary>
    public int Expired { get; private set; }

    /// <summary>When the longest of the present stays began; never, if there is none.</summary>
    public TimeSpan HeldSince
    {
        get
        {
            var since = Times.Never;
            foreach (var holder in _byId.Values)
                since = Times.Min(since, holder.Tenure.Since);
            return since;
        }
    }

    /// <summary>When the first of the leases runs out; never, if there is none.</summary>
    public TimeSpan NextExpiry
    {
        get
        {
            var next = Times.Never;
            foreach (var holder in _byId.Values)
                next = Times.Min(next, holder.ExpiresAt);
            return next;
        }
    }

    /// <summary>Whether a lease was promised that the record does not name.</summary>
    public bool HasShortLeases => All.Any(holder => holder is { Promised: true, Written: false });

    public Holder? Find(Guid id) => _byId.GetValueOrDefault(id);

    /// <summary>The stay that was promised with this token, if it still goes on.</summary>
    public Tenure? FindStay(long token) =>
        All.FirstOrDefault(holder => holder.Promised && holder.Tenure.Token == token)?.Tenure;

    /// <summary>Whether the request is a holder's own: a re-entry, an upgrade or a downgrade.</summary>
    public bool IsInsider(LockRequest request)
    {
        if (request.Owner is null && request.Replaces is null)
            return false;

        return All.Any(holder => holder.IsRequesterOf(request));
    }

    public void Add(Holder holder) => _byId.Add(holder.Request.Id, holder);

    public bool Remove(Guid id, [NotNullWhen(true)] out Holder? holder) => _byId.Remove(id, out holder);

    /// <summary>Removes those whose time has run out. Gives whether the record names any of them.</summary>
    public bool Expire(TimeSpan now)
    {
        var anyWritten = false;
        foreach (var (id, holder) in _byId)
        {
            if (now < holder.ExpiresAt)
                continue;

            _byId.Remove(id);
            anyWritten |= holder.Written;
            if (holder.Promised)
                Expired++;
        }

        return anyWritten;
    }

    /// <summary>
    /// The stay that the request could have beside the holders: a new one, or its owner's. Null if it does not fit.
    /// </summary>
    public Tenure? FindRoom(LockRequest request, TimeSpan now)
    {
        if (Count == 0)
            return new Tenure(slot: 0, request.Weight, now);

        var isSemaphore = request.Max != 1;
        Tenure? own = null;
        var bytes = 0;
        foreach (var holder in _byId.Values)
        {
            if (holder.IsRequesterOf(request))
            {
                var isLatest = own is null || holder.Tenure.Token >= own.Token;
                if (isLatest && holder.Covers(request))
                    own = holder.Tenure;
            }
            else if (!isSemaphore && holder.Excludes(request.Mode))
            {
                return null;
            }

            bytes += holder.Bytes;
            if (bytes >= MostBytes)
                return null;
        }

        if (own is not null)
            return own;
        return isSemaphore ? FindSlot(request, now) : new Tenure(slot: 0, weight: 1, now);
    }

    /// <summary>Has the next write name every holder who was promised a lease, and no other.</summary>
    public void WriteAllPromised()
    {
        foreach (var holder in _byId.Values)
            holder.Written = holder.Promised;
    }

    public StoredHolder[] Snapshot(TimeSpan now) =>
        [.. All.Where(holder => holder.Written).Select(holder => holder.Snapshot(now))];

    /// <summary>A new stay in a semaphore's lowest free slot; null if the request is too heavy.</summary>
    private Tenure? FindSlot(LockRequest request, TimeSpan now)
    {
        var stays = All.Select(holder => holder.Tenure).ToHashSet();
        var heldWeight = stays.Sum(stay => (long)stay.Weight);
        if (heldWeight + request.Weight > request.Max)
            return null;

        var takenSlots = stays.Select(stay => stay.Slot);
        var freeSlot = Enumerable.Range(0, stays.Count + 1).Except(takenSlots).First();
        return new Tenure(freeSlot, request.Weight, now);
    }

    private void Restore(IGrouping<long, StoredHolder> stay, TimeSpan now)
    {
        var heaviest = stay.MaxBy(holder => holder.Request.Weight)!;
        var tenure = new Tenure(heaviest.Slot, heaviest.Request.Weight, since: now - heaviest.HeldFor)
        {
            Token = heaviest.Token,
            LastWriter = heaviest.LastWriter,
            Revoked = heaviest.Revoked,
        };

        // Nobody knows when these were last renewed, so each gets a full lease.
        foreach (var holder in stay)
        {
            var restored = new Holder(holder.Request, ticket: 0, tenure)
            {
                Promised = true,
                Written = true,
                ExpiresAt = now + holder.Request.Lease,
            };
            Add(restored);
        }
    }
}
