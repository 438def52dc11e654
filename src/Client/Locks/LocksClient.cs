using Sluice.Cluster;
using Sluice.Time;

namespace Sluice;

/// <summary>Locks by key, first come first served, for the whole cluster. Keys are case-sensitive, up to 1,024 characters.</summary>
public sealed class LocksClient
{
    private readonly ClusterCalls _calls;

    internal LocksClient(ClusterCalls calls) => _calls = calls;

    /// <summary>Waits for the lock, for as long as it takes.</summary>
    /// <exception cref="QueueFullException">The key has too many waiters.</exception>
    public Task<HeldLock> AcquireAsync(string key, CancellationToken cancellationToken = default) => AcquireAsync(key, LockOptions.Default, cancellationToken);

    /// <summary>Waits for the lock.</summary>
    /// <exception cref="TimeoutException">The timeout passed.</exception>
    /// <exception cref="QueueFullException">The key has too many waiters.</exception>
    public async Task<HeldLock> AcquireAsync(string key, LockOptions options, CancellationToken cancellationToken = default) =>
        await WaitAsync(key, options, options.Timeout ?? Timeout.InfiniteTimeSpan, cancellationToken)
        ?? throw new TimeoutException($"The lock '{key}' was not free within {Duration.Format(options.Timeout.GetValueOrDefault())}.");

    /// <summary>Takes the lock if it is free now; otherwise gives null.</summary>
    public Task<HeldLock?> TryAcquireAsync(string key, CancellationToken cancellationToken = default) => TryAcquireAsync(key, LockOptions.Default, cancellationToken);

    /// <summary>Takes the lock if it is free within the timeout; otherwise gives null.</summary>
    /// <exception cref="QueueFullException">The key has too many waiters.</exception>
    public Task<HeldLock?> TryAcquireAsync(string key, LockOptions options, CancellationToken cancellationToken = default) =>
        WaitAsync(key, options, options.Timeout ?? TimeSpan.Zero, cancellationToken);

    private async Task<HeldLock?> WaitAsync(string key, LockOptions options, TimeSpan timeout, CancellationToken cancellationToken)
    {
        var grain = _calls.Grains.GetLock(key);
        var deadline = _calls.Deadline(timeout);
        for (var late = 0; late < 5; late++)
        {
            var request = new LockRequest { Lease = options.Lease, AcceptShortLease = late == 0 };
            request.Check();
            Task Release() => grain.ReleaseAsync(request.Id);

            var (grant, grantedAt) = await _calls.WaitAsync(request, grain.AcquireAsync, Release, deadline, cancellationToken);
            if (!grant.Granted)
                return null;

            var lease = new Lease(_calls.Clock, grantedAt, grant.Lease, () => grain.RenewAsync(request.Id));
            var held = new HeldLock(key, grant.Token, lease, () => _calls.GiveBackAsync(Release));
            if (lease.Remaining > grant.Lease / 4)
                return held;

            // The grant was so long on its way that little of it is left.
            await held.DisposeAsync();
        }

        throw new SluiceUnavailableException($"The lock '{key}' was granted five times, but each time its lease of {Duration.Format(options.Lease)} had nearly run out on the way. Use a longer lease.");
    }
}
