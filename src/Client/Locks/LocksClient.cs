using Sluice.Cluster;
using Sluice.Locks;

namespace Sluice;

/// <summary>
/// Locks by key, first come first served, for the whole cluster. Every way of taking one throws <see cref="QueueFullException"/>
/// if the key has 100,000 waiters, <see cref="SluiceConflictException"/> if it is in use with another <see cref="LockOptions.Max"/>,
/// and <see cref="SluiceDeadlockException"/> if a named owner's wait closes a cycle.
/// </summary>
public sealed partial class LocksClient
{
    private readonly ClusterCalls _calls;
    private readonly OpenHolds _open;

    internal LocksClient(ClusterCalls calls, OpenHolds open) => (_calls, _open) = (calls, open);

    /// <summary>Waits for the lock, for as long as it takes.</summary>
    public Task<HeldLock> AcquireAsync(LockKey key, CancellationToken cancellationToken = default) =>
        AcquireAsync(key, LockOptions.Default, cancellationToken);

    /// <summary>Waits for the lock.</summary>
    /// <exception cref="TimeoutException">The timeout passed.</exception>
    public async Task<HeldLock> AcquireAsync(
        LockKey key,
        LockOptions options,
        CancellationToken cancellationToken = default
    ) =>
        await WaitAsync(
            key.Checked(),
            options,
            _calls.Deadline(options.Timeout ?? Timeout.InfiniteTimeSpan),
            cancellationToken
        ) ?? throw TimedOut($"The lock '{key}' was not", options);

    /// <summary>Takes the lock if it is free now; otherwise gives null.</summary>
    public Task<HeldLock?> TryAcquireAsync(LockKey key, CancellationToken cancellationToken = default) =>
        TryAcquireAsync(key, LockOptions.Default, cancellationToken);

    /// <summary>Takes the lock if it is free within the timeout; otherwise gives null.</summary>
    public async Task<HeldLock?> TryAcquireAsync(
        LockKey key,
        LockOptions options,
        CancellationToken cancellationToken = default
    ) => await WaitAsync(key.Checked(), options, _calls.Deadline(options.Timeout ?? TimeSpan.Zero), cancellationToken);

    /// <summary>Waits for the lock, blocking the thread. A blocked pool thread raises the pool's minimum by one while it waits.</summary>
    /// <exception cref="TimeoutException">The timeout passed.</exception>
    public HeldLock Acquire(LockKey key, LockOptions? options = null, CancellationToken cancellationToken = default) =>
        Blocking.Wait(() => AcquireAsync(key, options ?? LockOptions.Default, cancellationToken));

    /// <summary>Takes the lock if it is free within the timeout, blocking the thread; otherwise gives null.</summary>
    public HeldLock? TryAcquire(
        LockKey key,
        LockOptions? options = null,
        CancellationToken cancellationToken = default
    ) => Blocking.Wait(() => TryAcquireAsync(key, options ?? LockOptions.Default, cancellationToken));

    /// <summary>Takes the lock only if the condition holds, both before the wait and after it; otherwise gives null.</summary>
    /// <exception cref="TimeoutException">The timeout passed.</exception>
    public async Task<HeldLock?> AcquireIfAsync(
        LockKey key,
        Func<CancellationToken, Task<bool>> condition,
        LockOptions? options = null,
        CancellationToken cancellationToken = default
    )
    {
        key.Checked();
        if (!await condition(cancellationToken))
            return null;
        var (held, wanted) = (await AcquireAsync(key, options ?? LockOptions.Default, cancellationToken), false);
        try
        {
            return (wanted = await condition(cancellationToken)) ? held : null;
        }
        finally
        {
            if (!wanted)
                await held.DisposeAsync();
        }
    }

    /// <summary>Takes the lock if the condition is true; otherwise gives null, which <c>await using</c> accepts.</summary>
    /// <exception cref="TimeoutException">The timeout passed.</exception>
    public Task<HeldLock?> AcquireIfAsync(
        LockKey key,
        bool condition,
        LockOptions? options = null,
        CancellationToken cancellationToken = default
    ) => AcquireIfAsync(key, _ => Task.FromResult(condition), options, cancellationToken);

    /// <summary>Runs an action under the lock. Its token is cancelled with the caller's, and when the lease is lost.</summary>
    /// <exception cref="TimeoutException">The timeout passed.</exception>
    public async Task<T> RunAsync<T>(
        LockKey key,
        Func<HeldLock, CancellationToken, Task<T>> action,
        LockOptions? options = null,
        CancellationToken cancellationToken = default
    )
    {
        await using var held = await AcquireAsync(key, options ?? LockOptions.Default, cancellationToken);
        using var either = CancellationTokenSource.CreateLinkedTokenSource(cancellationToken, held.Lost);
        return await action(held, either.Token);
    }

    /// <inheritdoc cref="RunAsync{T}"/>
    public Task RunAsync(
        LockKey key,
        Func<HeldLock, CancellationToken, Task> action,
        LockOptions? options = null,
        CancellationToken cancellationToken = default
    ) =>
        RunAsync(
            key,
            async (held, token) =>
            {
                await action(held, token);
                return true;
            },
            options,
            cancellationToken
        );

    /// <summary>Takes all of up to 1,000 keys, or none. They are taken in one fixed order, so two such calls never deadlock.</summary>
    /// <exception cref="TimeoutException">The timeout, which is for all of them together, passed.</exception>
    public async Task<HeldLocks> AcquireAllAsync(
        IEnumerable<LockKey> keys,
        LockOptions? options = null,
        CancellationToken cancellationToken = default
    ) =>
        await WaitForAllAsync(keys, options ??= LockOptions.Default, Timeout.InfiniteTimeSpan, cancellationToken)
        ?? throw TimedOut("The locks were not all", options);

    /// <summary>Takes all of up to 1,000 keys if they are free within the timeout; otherwise holds none, and gives null.</summary>
    public Task<HeldLocks?> TryAcquireAllAsync(
        IEnumerable<LockKey> keys,
        LockOptions? options = null,
        CancellationToken cancellationToken = default
    ) => WaitForAllAsync(keys, options ?? LockOptions.Default, TimeSpan.Zero, cancellationToken);

    /// <inheritdoc cref="AcquireAllAsync(IEnumerable{LockKey}, LockOptions?, CancellationToken)"/>
    public Task<HeldLocks> AcquireAllAsync(
        IEnumerable<string> keys,
        LockOptions? options = null,
        CancellationToken cancellationToken = default
    ) => AcquireAllAsync(keys.Select(key => (LockKey)key), options, cancellationToken);

    /// <inheritdoc cref="TryAcquireAllAsync(IEnumerable{LockKey}, LockOptions?, CancellationToken)"/>
    public Task<HeldLocks?> TryAcquireAllAsync(
        IEnumerable<string> keys,
        LockOptions? options = null,
        CancellationToken cancellationToken = default
    ) => TryAcquireAllAsync(keys.Select(key => (LockKey)key), options, cancellationToken);

    private static TimeoutException TimedOut(string subject, LockOptions options) =>
        new($"{subject} free within {Duration.Format(options.Timeout.GetValueOrDefault())}.");

    private async Task<HeldLocks?> WaitForAllAsync(
        IEnumerable<LockKey> keys,
        LockOptions options,
        TimeSpan usualTimeout,
        CancellationToken cancellationToken
    )
    {
        var ordered = keys.Select(key => key.Checked()).Distinct().Order(StringComparer.Ordinal).ToList();
        Require.Between(ordered.Count, 0, 1000, "The number of keys");
        var deadline = _calls.Deadline(options.Timeout ?? usualTimeout);
        while (true)
        {
            List<HeldLock> held = [];
            HeldLocks? all = null;
            try
            {
                foreach (var key in ordered)
                {
                    if (await WaitAsync(key, options, deadline, cancellationToken) is not { } next)
                        return null;
                    held.Add(next);
                }

                // An early key may have been lost during the wait for a later one.
                if (!held.Exists(one => one.Lost.IsCancellationRequested))
                    return all = new(held);
                if (_calls.Clock.Now >= deadline)
                    return null;
            }
            finally
            {
                if (all is null)
                    await HeldLocks.ReleaseAsync(held);
            }
        }
    }

    private async Task<HeldLock?> WaitAsync(
        string key,
        LockOptions options,
        TimeSpan deadline,
        CancellationToken cancellationToken
    )
    {
        var grain = _calls.Grains.GetLock(key);
        return
            await _calls.WaitForLockAsync(grain, key, options.NewRequest(), deadline, cancellationToken)
                is var (request, grant, grantedAt)
            ? new(new Hold(_calls, _open, key, grain, request, grant, grantedAt, options.LongestHold))
            : null;
    }
}
