using Sluice.Time;
using Sluice.Waiting;

namespace Sluice.Locks;

/// <summary>What a release has ended.</summary>
internal enum Released
{
    /// <summary>A request that this activation does not know.</summary>
    Unknown,

    /// <summary>A waiter, or a holder that the record does not name.</summary>
    Unwritten,

    /// <summary>A holder that the record names.</summary>
    Written,
}

/// <summary>
/// The rules of one key's lock, in all of its modes. A request waits, is admitted when it is first and fits beside the
/// holders, and is then promised a lease when its call collects it. Times are those of one activation's monotonic
/// clock, and are never stored.
/// </summary>
internal sealed class LockMachine
{
    private static readonly TimeSpan TimeToCollect = 2 * WaitQueue<LockRequest>.Grace;

    private readonly string _key;
    private readonly Action<Guid> _wake;
    private readonly LockHolders _holders;
    private readonly LockWaiters _waiters;
    private readonly EndedRequests _ended = new();
    private long _nextToken;
    private long _endOfTokens;
    private long _lastWriter;
    private bool _handedOver;

    /// <param name="key">The key, for messages.</param>
    /// <param name="record">What was stored, if anything.</param>
    /// <param name="now">A time after the record was read.</param>
    /// <param name="wake">Told of each request whose wait is over.</param>
    public LockMachine(string key, LockRecord? record, TimeSpan now, Action<Guid> wake)
    {
        _key = key;
        _wake = wake;
        _holders = new LockHolders(record?.Holders ?? [], now);
        _waiters = new LockWaiters(key);
        Reservation = new Reservation(inherited: record?.Reserved ?? false, now);
        View = new LockView(key, _holders, _waiters);
    }

    public Reservation Reservation { get; }

    public LockView View { get; }

    public int Waiters => _waiters.Count;

    public bool IsIdle => _holders.Count == 0 && Waiters == 0;

    public bool IsWaiting(Guid id) => _waiters.Find(id) is not null;

    public bool WaitsOrHolds(Guid id) => IsWaiting(id) || _holders.Find(id) is not null;

    public bool IsCurrent(long token) => View.IsCurrent(token);

    public LockStatus Describe(TimeSpan now, DateTimeOffset utcNow) => View.Describe(now, utcNow);

    /// <summary>Begins a round of a request. Gives its ticket.</summary>
    public long Arrive(LockRequest request, TimeSpan now, DateTimeOffset utcNow)
    {
        Advance(now);
        _ended.ThrowIfEnded(request.Id);
        if (request.AcceptShortLease)
            Reservation.Want(now);

        if (_holders.Find(request.Id) is { } holder)
        {
            if (holder.Tenure.Revoked)
                throw new SluiceConflictException($"The lock '{_key}' was released by force as it was granted.");
            return holder.Ticket;
        }

        ThrowIfMaxDiffers(request, now);
        ThrowIfReplacedIsGone(request);

        var waiter = _waiters.Arrive(request, _holders.IsInsider(request), now, utcNow);
        Advance(now);
        return waiter.Ticket;
    }

    public void EndRound(LockRequest request, TimeSpan now) => _waiters.EndRound(request, now);

    public void ThrowIfFailed(Guid id) => _ended.ThrowIfFailed(id);

    public bool NeedsTokens(Guid id) => _nextToken == _endOfTokens && _holders.Find(id) is { Tenure.Token: 0 };

    /// <summary>
    /// Takes tokens that were drawn after this activation's first write, and after the inherited span.
    /// </summary>
    public void AddTokens(long first, int count)
    {
        // Any token before this activation's first may have been a writer's.
        if (_endOfTokens == 0)
            _lastWriter = first - 1;

        _nextToken = first;
        _endOfTokens = first + count;
    }

    /// <summary>Makes the promise to an admitted request; null if it is not one.</summary>
    public Promise? Collect(Guid id, TimeSpan now)
    {
        Advance(now);
        if (_holders.Find(id) is not { Tenure.Revoked: false } holder || NeedsTokens(id))
            return null;

        GiveToken(holder);
        if (!holder.Promised)
        {
            holder.Promised = true;
            holder.ExpiresAt = now;
        }

        var mayBeShort = holder.Request.AcceptShortLease && !holder.Written;
        if (mayBeShort && Reservation.Remaining(now) is { } reserved)
            return holder.PromiseShortLease(now, reserved);
        return holder.PromiseFullLease(now);
    }

    /// <summary>Promises a full lease from now; null if the lease is gone.</summary>
    public Promise? Renew(Guid id, TimeSpan now)
    {
        Advance(now);
        if (_holders.Find(id) is not { Promised: true, Tenure.Revoked: false } holder)
            return null;

        return holder.PromiseFullLease(now);
    }

    /// <summary>Ends a request, whether it holds or waits.</summary>
    public Released Release(Guid id, TimeSpan now, SluiceException? reason = null)
    {
        _ended.Add(id, reason);
        var released = Remove(id);
        _wake(id);
        Advance(now);
        return released;
    }

    /// <summary>Forces the release of the stay with this token. Gives whether there is one.</summary>
    public bool Revoke(long token)
    {
        if (_holders.FindStay(token) is not { } tenure)
            return false;

        tenure.Revoked = true;
        return true;
    }

    /// <summary>Ends leases that have run out, and admits whoever is next. Gives when to call it again.</summary>
    public TimeSpan Advance(TimeSpan now)
    {
        // While the record names an expired holder, a successor would let it renew. So the next grant is written.
        var recordNamesExpired = _holders.Expire(now);
        if (recordNamesExpired)
            Reservation.Suspend();

        var next = now < Reservation.InheritedUntil ? Reservation.InheritedUntil : Times.Never;
        next = Times.Min(next, AdmitInsiders(now));
        next = Times.Min(next, AdmitOutsiders(now));
        return Times.Min(next, _holders.NextExpiry);
    }

    /// <summary>
    /// This activation will promise nothing more. Short leases become written ones, so that its successor need not
    /// wait.
    /// </summary>
    public void HandOver()
    {
        _handedOver = true;
        _holders.WriteAllPromised();
        Reservation.HandBack();
    }

    /// <summary>What a write that begins now stores; null if the key needs no record.</summary>
    public LockRecord? Snapshot(TimeSpan now)
    {
        Advance(now);
        var holders = _holders.Snapshot(now);
        var reserved = Reservation.BeginWrite(now, _holders.HasShortLeases);

        // The order of tokens rests on one unbroken line of writes, so only an activation's last write may delete.
        var isEmpty = holders.Length == 0 && !reserved;
        return _handedOver && isEmpty ? null : new LockRecord(holders, reserved);
    }

    private void ThrowIfMaxDiffers(LockRequest request, TimeSpan now)
    {
        var other = _holders.All.FirstOrDefault()?.Request ?? _waiters.Outsiders.First(now)?.Request;
        if (other is null || other.Max == request.Max)
            return;

        throw new SluiceConflictException(
            $"The lock '{_key}' is in use with Max = {other.Max}, but this request says {request.Max}. "
                + "All callers of a key must agree."
        );
    }

    private void ThrowIfReplacedIsGone(LockRequest request)
    {
        if (request.Replaces is not { } replaced || _holders.Find(replaced) is { Tenure.Revoked: false })
            return;

        throw new SluiceConflictException(
            $"The lock '{_key}' cannot be upgraded or downgraded, because its lease is gone."
        );
    }

    private void GiveToken(Holder holder)
    {
        var tenure = holder.Tenure;
        if (tenure.Token == 0)
        {
            tenure.Token = _nextToken;
            tenure.LastWriter = _lastWriter;
            _nextToken++;
        }

        if (holder.Request.Mode == LockMode.Exclusive)
            _lastWriter = Math.Max(_lastWriter, tenure.Token);
    }

    private Released Remove(Guid id)
    {
        if (_holders.Remove(id, out var holder))
            return holder.Written ? Released.Written : Released.Unwritten;

        return _waiters.Remove(id) ? Released.Unwritten : Released.Unknown;
    }

    /// <summary>Admits every insider that fits. Gives when the first of the rest is dropped.</summary>
    private TimeSpan AdmitInsiders(TimeSpan now)
    {
        if (_waiters.Insiders is not { Count: > 0 } insiders)
            return Times.Never;

        var nextDrop = Times.Never;
        foreach (var insider in insiders.InOrder(now).ToList())
        {
            if (!TryAdmit(insider, now))
                nextDrop = Times.Min(nextDrop, insider.DropAt);
        }

        return nextDrop;
    }

    /// <summary>Admits in order, while no insider waits. Gives when the first that does not fit is dropped.</summary>
    private TimeSpan AdmitOutsiders(TimeSpan now)
    {
        // Whoever is first and does not fit holds up all behind it. So neither a writer nor a heavy waiter starves.
        while (_waiters.Insiders?.First(now) is null && _waiters.Outsiders.First(now) is { } first)
        {
            if (!TryAdmit(first, now))
                return first.DropAt;
        }

        return Times.Never;
    }

    private bool TryAdmit(Waiter<LockRequest> waiter, TimeSpan now)
    {
        if (now < Reservation.InheritedUntil)
            return false;

        var request = waiter.Request;
        if (_holders.FindRoom(request, now) is not { } tenure)
            return false;

        // Nothing is promised yet, so a waiter that does not come to collect holds the lock up only briefly.
        var collectBy = waiter.IsPresent ? now + TimeToCollect : waiter.GoneAt;
        _waiters.Remove(request.Id);
        _holders.Add(new Holder(request, waiter.Ticket, tenure) { ExpiresAt = collectBy });
        _wake(request.Id);
        return true;
    }
}
