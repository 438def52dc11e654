using Sluice.Time;
using Sluice.Waiting;

namespace Sluice.Locks;

/// <summary>What a holder may be told, and whether a write must cover it first.</summary>
internal readonly record struct Promise(long Token, TimeSpan Lease, bool MustWrite);

/// <summary>
/// The rules of one key's lock. A request waits, is admitted when the lock is free and it is first, and is then promised a lease
/// when its call collects it. Times are those of one activation's monotonic clock, and are never stored.
/// </summary>
internal sealed class LockMachine
{
    private readonly Dictionary<Guid, Holder> _holders = [];
    private readonly WaitQueue<LockRequest> _queue;
    private readonly EndedRequests _ended = new();
    private readonly Action<Guid> _wake;
    private (long Next, long End) _tokens;
    private bool _handedOver;

    /// <param name="key">The key, for messages.</param>
    /// <param name="record">What was stored, if anything.</param>
    /// <param name="now">A time after the record was read.</param>
    /// <param name="wake">Told of each request whose wait is over.</param>
    public LockMachine(string key, LockRecord? record, TimeSpan now, Action<Guid> wake)
    {
        _queue = new($"The lock '{key}'");
        _wake = wake;
        Reservation = new(record?.Reserved ?? false, now);

        // Nobody knows when these were last renewed, so each gets a full lease.
        foreach (var (request, token) in record?.Holders ?? [])
            _holders.Add(request.Id, new(request, 0) { Token = token, Written = true, ExpiresAt = now + request.Lease });
    }

    public Reservation Reservation { get; }

    public int Waiters => _queue.Count;

    public bool IsIdle => _holders.Count == 0 && _queue.Count == 0;

    /// <summary>Begins a round of a request. Gives its ticket.</summary>
    public long Arrive(LockRequest request, TimeSpan now, DateTimeOffset utcNow)
    {
        Advance(now);
        _ended.ThrowIfEnded(request.Id);
        if (request.AcceptShortLease)
            Reservation.Want(now);
        if (_holders.TryGetValue(request.Id, out var holder))
            return holder.Ticket;

        var ticket = _queue.Arrive(request, now, utcNow).Ticket;
        Advance(now);
        return ticket;
    }

    public bool IsWaiting(Guid id) => _queue.Contains(id);

    public void EndRound(LockRequest request, TimeSpan now) => _queue.EndRound(request, now);

    public bool NeedsTokens(Guid id) => _tokens.Next == _tokens.End && _holders.GetValueOrDefault(id) is { Token: 0 };

    /// <summary>Takes tokens that were drawn after this activation's first write, and after the inherited span.</summary>
    public void AddTokens(long first, int count) => _tokens = (first, first + count);

    /// <summary>Makes the promise to an admitted request; null if it is not one.</summary>
    public Promise? Collect(Guid id, TimeSpan now)
    {
        Advance(now);
        if (!_holders.TryGetValue(id, out var holder) || NeedsTokens(id))
            return null;
        if (holder.Token == 0)
            (holder.Token, holder.ExpiresAt) = (_tokens.Next++, now);

        var fromMemory = holder.Request.AcceptShortLease && !holder.Written ? Reservation.Remaining(now) : null;
        return Extend(holder, now, fromMemory);
    }

    /// <summary>Promises a full lease from now; null if the lease is gone.</summary>
    public Promise? Renew(Guid id, TimeSpan now)
    {
        Advance(now);
        return _holders.GetValueOrDefault(id) is { Token: > 0 } holder ? Extend(holder, now, null) : null;
    }

    /// <summary>Ends a request. Gives whether the record names it, or null if this activation does not know it.</summary>
    public bool? Release(Guid id, TimeSpan now)
    {
        _ended.Add(id);
        bool? written = _holders.Remove(id, out var holder) ? holder.Written : _queue.Remove(id) ? false : null;
        _wake(id);
        Advance(now);
        return written;
    }

    /// <summary>Ends leases that have run out, and admits whoever is next. Gives when to call it again.</summary>
    public TimeSpan Advance(TimeSpan now)
    {
        var next = Times.Never;
        foreach (var (id, holder) in _holders)
        {
            if (now < holder.ExpiresAt)
                continue;
            _holders.Remove(id);

            // While the record names this holder, a successor would let it renew. So the next grant is written.
            if (holder.Written)
                Reservation.Suspend();
        }

        while (_queue.First(now) is { } first)
        {
            if (now < Reservation.InheritedUntil || !Fits())
            {
                next = now < Reservation.InheritedUntil ? Reservation.InheritedUntil : next;
                next = first.IsPresent ? next : Times.Min(next, first.GoneAt);
                break;
            }

            // Nothing is promised yet, so a waiter that does not come to collect holds the lock up only briefly.
            _queue.Remove(first.Request.Id);
            _holders.Add(first.Request.Id, new(first.Request, first.Ticket) { ExpiresAt = first.IsPresent ? now + (2 * WaitQueue<LockRequest>.Grace) : first.GoneAt });
            _wake(first.Request.Id);
        }

        foreach (var holder in _holders.Values)
            next = Times.Min(next, holder.ExpiresAt);
        return next;
    }

    /// <summary>This activation will promise nothing more. Short leases become written ones, so that its successor need not wait.</summary>
    public void HandOver()
    {
        _handedOver = true;
        foreach (var holder in _holders.Values)
            holder.Written = holder.Token > 0;
        Reservation.HandBack();
    }

    /// <summary>What a write that begins now stores; null if the key needs no record.</summary>
    public LockRecord? Snapshot(TimeSpan now)
    {
        Advance(now);
        StoredHolder[] holders = [.. _holders.Values.Where(holder => holder.Written).Select(holder => new StoredHolder(holder.Request, holder.Token))];
        var reserved = Reservation.BeginWrite(now, _holders.Values.Any(holder => holder is { Token: > 0, Written: false }));

        // The order of tokens rests on one unbroken line of writes, so only an activation's last write may delete.
        return _handedOver && holders.Length == 0 && !reserved ? null : new(holders, reserved);
    }

    private bool Fits() => _holders.Count == 0;

    private static Promise Extend(Holder holder, TimeSpan now, TimeSpan? fromMemory)
    {
        var lease = Times.Min(holder.Request.Lease, fromMemory ?? Times.Never);
        holder.ExpiresAt = Times.Max(holder.ExpiresAt, now + lease);
        holder.Written |= fromMemory is null;
        return new(holder.Token, lease, MustWrite: fromMemory is null);
    }

    private sealed class Holder(LockRequest request, long ticket)
    {
        public LockRequest Request => request;

        public long Ticket => ticket;

        /// <summary>Zero until something is promised.</summary>
        public long Token { get; set; }

        /// <summary>Whether the record names it, or the next write will.</summary>
        public bool Written { get; set; }

        public TimeSpan ExpiresAt { get; set; }
    }
}
