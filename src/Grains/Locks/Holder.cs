using Sluice.Storage;
using Sluice.Time;

namespace Sluice.Locks;

/// <summary>
/// One stay in a lock. An owner's re-entries share it, and so does the reader that a writer downgrades to.
/// </summary>
internal sealed class Tenure(int slot, int weight, TimeSpan since)
{
    public int Slot => slot;

    public int Weight => weight;

    public TimeSpan Since => since;

    /// <summary>Zero until something is promised.</summary>
    public long Token { get; set; }

    /// <summary>No writer before this stay had a higher token.</summary>
    public long LastWriter { get; set; }

    /// <summary>
    /// Whether its release was forced. It keeps others out until it is released or runs out, but is renewed no more.
    /// </summary>
    public bool Revoked { get; set; }
}

/// <summary>What a holder may be told, and whether a write must cover it first.</summary>
internal readonly record struct Promise(Tenure Tenure, TimeSpan Lease, bool MustWrite);

/// <summary>An admitted request.</summary>
internal sealed class Holder(LockRequest request, long ticket, Tenure tenure)
{
    private const int BytesBesideText = 160;

    public LockRequest Request => request;

    public long Ticket => ticket;

    public Tenure Tenure => tenure;

    /// <summary>Whether its caller may have been told that it holds the lock.</summary>
    public bool Promised { get; set; }

    /// <summary>Whether the record names it, or the next write will.</summary>
    public bool Written { get; set; }

    public TimeSpan ExpiresAt { get; set; }

    public bool Warned { get; set; }

    /// <summary>No less than its size in the record.</summary>
    public int Bytes { get; } =
        BytesBesideText + request.Owner.StoredBytes() + request.Label.StoredBytes() + request.Machine.StoredBytes();

    /// <summary>Whether this holder is the one who makes the other request.</summary>
    public bool IsRequesterOf(LockRequest other)
    {
        if (tenure.Revoked)
            return false;

        var hasSameOwner = other.Owner is not null && other.Owner == request.Owner;
        return hasSameOwner || other.Replaces == request.Id;
    }

    /// <summary>Whether this holder has all that the other request asks for.</summary>
    public bool Covers(LockRequest other)
    {
        var coversMode =
            request.Mode == other.Mode || request.Mode == LockMode.Exclusive || other.Mode == LockMode.Shared;
        return coversMode && tenure.Weight >= other.Weight;
    }

    /// <summary>Whether this holder's mode keeps out another's request in that mode.</summary>
    public bool Excludes(LockMode mode) =>
        request.Mode switch
        {
            LockMode.Exclusive => true,
            LockMode.Upgradeable => mode is LockMode.Exclusive or LockMode.Upgradeable,
            _ => mode == LockMode.Exclusive,
        };

    /// <summary>Promises the whole lease that was asked for, which a write must cover.</summary>
    public Promise PromiseFullLease(TimeSpan now)
    {
        Written = true;
        ExpiresAt = Times.Max(ExpiresAt, now + request.Lease);
        return new Promise(tenure, request.Lease, MustWrite: true);
    }

    /// <summary>Promises a lease from memory, which ends no later than the key's reservation.</summary>
    public Promise PromiseShortLease(TimeSpan now, TimeSpan reserved)
    {
        var lease = Times.Min(request.Lease, reserved);
        ExpiresAt = Times.Max(ExpiresAt, now + lease);
        return new Promise(tenure, lease, MustWrite: false);
    }

    public StoredHolder Snapshot(TimeSpan now) =>
        new StoredHolder(
            Request: request with
            {
                Weight = tenure.Weight,
            },
            Token: tenure.Token,
            LastWriter: tenure.LastWriter,
            Slot: tenure.Slot,
            HeldFor: now - tenure.Since,
            Revoked: tenure.Revoked
        );
}
