namespace Sluice;

/// <summary>The lock of one key. The grain's key is the lock's key: case-sensitive, up to 1,024 characters.</summary>
[Alias("sluice.ILockGrain")]
public interface ILockGrain : IGrainWithStringKey
{
    /// <summary>
    /// Waits one round for the lock. Repeat the request until it is granted, and after any failure. A grant is valid
    /// until <c>sent + Waited + Lease</c> on the caller's monotonic clock. To stop waiting, call
    /// <see cref="ReleaseAsync"/>.
    /// </summary>
    /// <exception cref="QueueFullException">The key has too many waiters.</exception>
    /// <exception cref="SluiceConflictException">
    /// The request's id was released before, or the key is in use with another Max.
    /// </exception>
    /// <exception cref="SluiceDeadlockException">The owner's wait closes a cycle.</exception>
    [Alias("Acquire")]
    Task<LockGrant> AcquireAsync(LockRequest request);

    /// <summary>Extends a lease. Call it about ten times a lease, so that the lease outlasts a failover.</summary>
    /// <param name="id">The id of the granted request.</param>
    /// <returns>How long the lease is valid from the sending of this call, or null if it is gone.</returns>
    [Alias("Renew")]
    Task<TimeSpan?> RenewAsync(Guid id);

    /// <summary>Ends the request's lease or its wait. Repeating it is harmless.</summary>
    /// <param name="id">The id of the request.</param>
    [Alias("Release")]
    Task ReleaseAsync(Guid id);

    /// <summary>Says who holds the key and who waits for it.</summary>
    [Alias("GetStatus")]
    Task<LockStatus> GetStatusAsync();

    /// <summary>Says, confirmed against storage, whether the holder with this token still has the key.</summary>
    [Alias("IsCurrent")]
    Task<bool> IsCurrentAsync(long token);

    /// <summary>
    /// Refuses a holder's renewals. The next is let in once that holder has released, or its lease has run out.
    /// </summary>
    /// <param name="token">The holder's token.</param>
    /// <param name="wait">How long to wait for that, up to 20 seconds. Default: not at all.</param>
    /// <returns>Whether the holder is gone.</returns>
    [Alias("ForceRelease")]
    Task<bool> ForceReleaseAsync(long token, TimeSpan wait = default);
}
