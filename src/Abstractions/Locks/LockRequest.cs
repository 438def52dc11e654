namespace Sluice;

/// <summary>Asks for a lock.</summary>
[GenerateSerializer, Immutable, Alias("sluice.lock-request")]
public sealed record LockRequest : WaitRequest
{
    internal static readonly TimeSpan DefaultLease = TimeSpan.FromSeconds(30);

    /// <summary>How long the lock is held without a renewal, from 100 ms to a day. Default: 30 seconds.</summary>
    [Id(0)]
    public TimeSpan Lease { get; init; } = DefaultLease;

    /// <summary>
    /// Accepts a first lease of only 2 to 3 seconds, which a busy key can grant without a storage write. The first renewal
    /// gives the full lease. Default: false.
    /// </summary>
    [Id(1)]
    public bool AcceptShortLease { get; init; }

    internal override void Check()
    {
        base.Check();
        Require.Between(Lease, TimeSpan.FromMilliseconds(100), TimeSpan.FromDays(1), "The lease");
    }
}
