using Sluice.Storage;

namespace Sluice.Locks;

/// <summary>One stay in a lock. An owner's re-entries share it, and so does the reader that a writer downgrades to.</summary>
internal sealed class Tenure(int slot, int weight, TimeSpan since)
{
    public int Slot => slot;

    public int Weight => weight;

    public TimeSpan Since => since;

    /// <summary>Zero until something is promised.</summary>
    public long Token { get; set; }

    /// <summary>No writer before this stay had a higher token.</summary>
    public long LastWriter { get; set; }

    /// <summary>Whether its release was forced. It keeps others out until it is released or runs out, but is renewed no more.</summary>
    public bool Revoked { get; set; }
}

/// <summary>An admitted request.</summary>
internal sealed class Holder(LockRequest request, long ticket, Tenure tenure)
{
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
        160 + request.Owner.StoredBytes() + request.Label.StoredBytes() + request.Machine.StoredBytes();
}
