namespace Sluice;

/// <summary>The answer to a <see cref="LockRequest"/>.</summary>
[GenerateSerializer, Immutable, Alias("sluice.lock-grant")]
public sealed record LockGrant : WaitReply
{
    /// <summary>The fencing token: higher than every token granted before for this key, and below 2^53.</summary>
    [Id(0)]
    public long Token { get; init; }

    /// <summary>
    /// How long the grant is valid, counted from the call's sending plus <see cref="WaitReply.Waited"/>.
    /// </summary>
    [Id(1)]
    public TimeSpan Lease { get; init; }

    /// <summary>In a semaphore, a number from 0 to Max - 1 that no other holder has. Otherwise 0.</summary>
    [Id(2)]
    public int Slot { get; init; }

    /// <summary>
    /// No earlier writer had a higher token than this. If it is above the token of the caller's last hold, a writer may
    /// have come between.
    /// </summary>
    [Id(3)]
    public long LastWriter { get; init; }
}
