using Sluice.Time;
using Sluice.Waiting;

namespace Sluice.Locks;

/// <summary>What a holder may be told, and whether a write must cover it first.</summary>
internal readonly record struct Promise(Tenure Tenure, TimeSpan Lease, bool MustWrite);

/// <summary>
/// The rules of one key's lock, in all of its modes. A request waits, is admitted when it is first and fits beside the holders, and
/// is then promised a lease when its call collects it. Times are those of one activation's monotonic clock, and are never stored.
/// </summary>
internal sealed partial class LockMachine
{
    /// <summary>Further readers or semaphore holders wait, so that the record stays within its size. That is about 2,000 of them.</summary>
    private const int MostHolderBytes = 440 * 1024;

    private readonly string _key;
    private readonly Dictionary<Guid, Holder> _holders = [];
    private readonly WaitQueue<LockRequest> _queue;
    private readonly EndedRequests _ended = new();
    private readonly Action<Guid> _wake;

    // Re-entries, upgrades and downgrades. They go ahead of the queue, which may well be waiting for them.
    private WaitQueue<LockRequest>? _insiders;
    private (long Next, long End) _tokens;
    private long _lastWriter;
    private bool _handedOver;

    /// <param name="key">The key, for messages.</param>
    /// <param name="record">What was stored, if anything.</param>
    /// <param name="now">A time after the record was read.</param>
    /// <param name="wake">Told of each request whose wait is over.</param>
    public LockMachine(string key, LockRecord? record, TimeSpan now, Action<Guid> wake)
    {
        (_key, _wake) = (key, wake);
        _queue = new("lock", key);
        Reservation = new(record?.Reserved ?? false, now);

        // Nobody knows when these were last renewed, so each gets a full lease.
        foreach (var stay in (record?.Holders ?? []).GroupBy(holder => holder.Token))
        {
            var first = stay.MaxBy(holder => holder.Request.Weight)!;
            var tenure = new Tenure(first.Slot, first.Request.Weight, now - first.HeldFor)
            {
                Token = first.Token,
                LastWriter = first.LastWriter,
                Revoked = first.Revoked,
            };
            foreach (var holder in stay)
                _holders.Add(
                    holder.Request.Id,
                    new(holder.Request, 0, tenure)
                    {
                        Promised = true,
                        Written = true,
                        ExpiresAt = now + holder.Request.Lease,
                    }
                );
        }
    }

    public Reservation Reservation { get; }

    public int Waiters => _queue.Count + (_insiders?.Count ?? 0);

    public bool IsIdle => _holders.Count == 0 && Waiters == 0;

    /// <summary>Begins a round of a request. Gives its ticket.</summary>
    public long Arrive(LockRequest request, TimeSpan now, DateTimeOffset utcNow)
    {
        Advance(now);
        _ended.ThrowIfEnded(request.Id);
        if (request.AcceptShortLease)
            Reservation.Want(now);
        if (_holders.TryGetValue(request.Id, out var holder))
            return holder.Tenure.Revoked
                ? throw new SluiceConflictException($"The lock '{_key}' was released by force as it was granted.")
                : holder.Ticket;
        if (
            (_holders.Values.FirstOrDefault()?.Request ?? _queue.First(now)?.Request) is { } other
            && other.Max != request.Max
        )
            throw new SluiceConflictException(
                $"The lock '{_key}' is in use with Max = {other.Max}, but this request says {request.Max}. All callers of a key must agree."
            );
        if (request.Replaces is { } replaced && _holders.GetValueOrDefault(replaced) is not { Tenure.Revoked: false })
            throw new SluiceConflictException(
                $"The lock '{_key}' cannot be upgraded or downgraded, because its lease is gone."
            );

        var isInsider = IsInsider(request);
        (isInsider ? _queue : _insiders)?.Remove(request.Id);
        var ticket = (isInsider ? _insiders ??= new("lock", _key) : _queue).Arrive(request, now, utcNow).Ticket;
        Advance(now);
        return ticket;
    }

    public bool IsWaiting(Guid id) => FindWaiter(id) is not null;

    public void EndRound(LockRequest request, TimeSpan now)
    {
        _queue.EndRound(request, now);
        _insiders?.EndRound(request, now);
    }

    public bool NeedsTokens(Guid id) =>
        _tokens.Next == _tokens.End && _holders.GetValueOrDefault(id) is { Tenure.Token: 0 };

    /// <summary>Takes tokens that were drawn after this activation's first write, and after the inherited span.</summary>
    public void AddTokens(long first, int count)
    {
        // Any token before this activation's first may have been a writer's.
        if (_tokens.End == 0)
            _lastWriter = first - 1;
        _tokens = (first, first + count);
    }

    /// <summary>Makes the promise to an admitted request; null if it is not one.</summary>
    public Promise? Collect(Guid id, TimeSpan now)
    {
        Advance(now);
        if (!_holders.TryGetValue(id, out var holder) || NeedsTokens(id) || holder.Tenure.Revoked)
            return null;
        if (holder.Tenure.Token == 0)
            (holder.Tenure.Token, holder.Tenure.LastWriter) = (_tokens.Next++, _lastWriter);
        if (holder.Request.Mode == LockMode.Exclusive)
            _lastWriter = Math.Max(_lastWriter, holder.Tenure.Token);
        if (!holder.Promised)
            (holder.Promised, holder.ExpiresAt) = (true, now);
        return Extend(
            holder,
            now,
            fromMemory: holder.Request.AcceptShortLease && !holder.Written ? Reservation.Remaining(now) : null
        );
    }

    /// <summary>Promises a full lease from now; null if the lease is gone.</summary>
    public Promise? Renew(Guid id, TimeSpan now)
    {
        Advance(now);
        return _holders.GetValueOrDefault(id) is { Promised: true, Tenure.Revoked: false } holder
            ? Extend(holder, now, fromMemory: null)
            : null;
    }

    /// <summary>Ends a request. Gives whether the record names it, or null if this activation does not know it.</summary>
    public bool? Release(Guid id, TimeSpan now, SluiceException? reason = null)
    {
        _ended.Add(id, reason);
        bool? written =
            _holders.Remove(id, out var holder) ? holder.Written
            : _queue.Remove(id) || _insiders?.Remove(id) == true ? false
            : null;
        _wake(id);
        Advance(now);
        return written;
    }

    public void ThrowIfFailed(Guid id) => _ended.ThrowIfFailed(id);

    /// <summary>Forces the release of the stay with this token. Gives whether there is one.</summary>
    public bool Revoke(long token)
    {
        var tenure = _holders.Values.FirstOrDefault(holder => holder.Promised && holder.Tenure.Token == token)?.Tenure;
        tenure?.Revoked = true;
        return tenure is not null;
    }

    /// <summary>Ends leases that have run out, and admits whoever is next. Gives when to call it again.</summary>
    public TimeSpan Advance(TimeSpan now)
    {
        foreach (var (id, holder) in _holders)
        {
            if (now < holder.ExpiresAt || !_holders.Remove(id))
                continue;
            Expired += holder.Promised ? 1 : 0;

            // While the record names an expired holder, a successor would let it renew. So the next grant is written.
            if (holder.Written)
                Reservation.Suspend();
        }

        var next = now < Reservation.InheritedUntil ? Reservation.InheritedUntil : Times.Never;
        if (_insiders?.Count > 0)
        {
            foreach (var insider in _insiders.InOrder(now).ToList())
            {
                if (!TryAdmit(insider, _insiders, now))
                    next = Times.Min(next, insider.DropAt);
            }
        }

        // Whoever is first and does not fit holds up all behind it. So neither a writer nor a heavy waiter starves.
        while (_insiders?.First(now) is null && _queue.First(now) is { } first)
        {
            if (TryAdmit(first, _queue, now))
                continue;
            next = Times.Min(next, first.DropAt);
            break;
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
            holder.Written = holder.Promised;
        Reservation.HandBack();
    }

    /// <summary>What a write that begins now stores; null if the key needs no record.</summary>
    public LockRecord? Snapshot(TimeSpan now)
    {
        Advance(now);
        StoredHolder[] holders =
        [
            .. from holder in _holders.Values
            where holder.Written
            let tenure = holder.Tenure
            select new StoredHolder(
                holder.Request with
                {
                    Weight = tenure.Weight,
                },
                tenure.Token,
                tenure.LastWriter,
                tenure.Slot,
                now - tenure.Since,
                tenure.Revoked
            ),
        ];
        var reserved = Reservation.BeginWrite(
            now,
            _holders.Values.Any(holder => holder is { Promised: true, Written: false })
        );

        // The order of tokens rests on one unbroken line of writes, so only an activation's last write may delete.
        return _handedOver && holders.Length == 0 && !reserved ? null : new(holders, reserved);
    }

    private static bool Conflict(LockMode a, LockMode b) =>
        a == LockMode.Exclusive || b == LockMode.Exclusive || (a == LockMode.Upgradeable && b == LockMode.Upgradeable);

    /// <summary>Whether the holder is the requester itself.</summary>
    private static bool IsOwn(Holder holder, LockRequest request) =>
        !holder.Tenure.Revoked
        && (
            holder.Request.Id == request.Replaces
            || (request.Owner is not null && holder.Request.Owner == request.Owner)
        );

    /// <summary>Whether the holder has all that the request asks for.</summary>
    private static bool Covers(Holder holder, LockRequest request) =>
        holder.Tenure.Weight >= request.Weight
        && (
            holder.Request.Mode == request.Mode
            || holder.Request.Mode == LockMode.Exclusive
            || request.Mode == LockMode.Shared
        );

    private static Promise Extend(Holder holder, TimeSpan now, TimeSpan? fromMemory)
    {
        var lease = Times.Min(holder.Request.Lease, fromMemory ?? Times.Never);
        holder.ExpiresAt = Times.Max(holder.ExpiresAt, now + lease);
        holder.Written |= fromMemory is null;
        return new(holder.Tenure, lease, MustWrite: fromMemory is null);
    }

    private bool IsInsider(LockRequest request) =>
        (request.Owner is not null || request.Replaces is not null)
        && _holders.Values.Any(holder => IsOwn(holder, request));

    private Waiter<LockRequest>? FindWaiter(Guid id) => _queue.Find(id) ?? _insiders?.Find(id);

    private bool TryAdmit(Waiter<LockRequest> waiter, WaitQueue<LockRequest> queue, TimeSpan now)
    {
        var request = waiter.Request;
        if (
            now < Reservation.InheritedUntil
            || (_holders.Count == 0 ? new(0, request.Weight, now) : FindRoom(request, now)) is not { } tenure
        )
            return false;

        // Nothing is promised yet, so a waiter that does not come to collect holds the lock up only briefly.
        queue.Remove(request.Id);
        _holders.Add(
            request.Id,
            new(request, waiter.Ticket, tenure)
            {
                ExpiresAt = waiter.IsPresent ? now + (2 * WaitQueue<LockRequest>.Grace) : waiter.GoneAt,
            }
        );
        _wake(request.Id);
        return true;
    }

    /// <summary>The stay that the request could have beside the holders: a new one, or its owner's. Null if it does not fit.</summary>
    private Tenure? FindRoom(LockRequest request, TimeSpan now)
    {
        Tenure? own = null;
        var bytes = 0;
        foreach (var holder in _holders.Values)
        {
            if (IsOwn(holder, request))
                own = Covers(holder, request) && !(own?.Token > holder.Tenure.Token) ? holder.Tenure : own;
            else if (request.Max == 1 && Conflict(holder.Request.Mode, request.Mode))
                return null;
            if ((bytes += holder.Bytes) >= MostHolderBytes)
                return null;
        }

        if (own is not null || request.Max == 1)
            return own ?? new(0, 1, now);
        var stays = _holders.Values.Select(holder => holder.Tenure).ToHashSet();
        return stays.Sum(stay => (long)stay.Weight) + request.Weight <= request.Max
            ? new(
                Enumerable.Range(0, stays.Count + 1).Except(stays.Select(stay => stay.Slot)).First(),
                request.Weight,
                now
            )
            : null;
    }
}
