using Sluice.Cluster;
using Sluice.Locks;

namespace Sluice;

/// <summary>
/// Locks by key, first come first served, for the whole cluster. Every way of taking one throws
/// <see cref="QueueFullException"/> if the key has 100,000 waiters, <see cref="SluiceConflictException"/> if it is in
/// use with another <see cref="LockOptions.Max"/>, and <see cref="SluiceDeadlockException"/> if a named owner's wait
/// closes a cycle, or a handler waits for the lock that its job holds for it.
/// </summary>
public sealed class LocksClient
{
    private readonly ClusterCalls _calls;
    private readonly LockAcquirer _acquirer;
    private readonly LockInspector _inspector;

    internal LocksClient(ClusterCalls calls, OpenHolds open)
    {
        _calls = calls;
        _acquirer = new LockAcquirer(calls, open);
        _inspector = new LockInspector(calls);
    }

    /// <summary>Waits for the lock, for as long as it takes.</summary>
    public Task<HeldLock> AcquireAsync(LockKey key, CancellationToken cancellationToken = default) =>
        AcquireAsync(key, LockOptions.Default, cancellationToken);

    /// <summary>Waits for the lock.</summary>
    /// <exception cref="TimeoutException">The timeout passed.</exception>
    public async Task<HeldLock> AcquireAsync(
        LockKey key,
        LockOptions options,
        CancellationToken cancellationToken = default
    )
    {
        var checkedKey = key.Checked();
        var deadline = _calls.Deadline(options.Timeout ?? Timeout.InfiniteTimeSpan);
        var held = await _acquirer.WaitAsync(checkedKey, options, deadline, onlyTries: false, cancellationToken);
        return held ?? throw TimedOut($"The lock '{key}' was not", options);
    }

    /// <summary>Takes the lock if it is free now; otherwise gives null.</summary>
    public Task<HeldLock?> TryAcquireAsync(LockKey key, CancellationToken cancellationToken = default) =>
        TryAcquireAsync(key, LockOptions.Default, cancellationToken);

    /// <summary>Takes the lock if it is free within the timeout; otherwise gives null.</summary>
    public async Task<HeldLock?> TryAcquireAsync(
        LockKey key,
        LockOptions options,
        CancellationToken cancellationToken = default
    )
    {
        var checkedKey = key.Checked();
        var deadline = _calls.Deadline(options.Timeout ?? TimeSpan.Zero);
        return await _acquirer.WaitAsync(checkedKey, options, deadline, onlyTries: true, cancellationToken);
    }

    /// <summary>
    /// Waits for the lock, blocking the thread. A blocked pool thread raises the pool's minimum by one while it waits.
    /// </summary>
    /// <exception cref="TimeoutException">The timeout passed.</exception>
    public HeldLock Acquire(LockKey key, LockOptions? options = null, CancellationToken cancellationToken = default) =>
        Blocking.Wait(() => AcquireAsync(key, options ?? LockOptions.Default, cancellationToken));

    /// <summary>Takes the lock if it is free within the timeout, blocking the thread; otherwise gives null.</summary>
    public HeldLock? TryAcquire(
        LockKey key,
        LockOptions? options = null,
        CancellationToken cancellationToken = default
    ) => Blocking.Wait(() => TryAcquireAsync(key, options ?? LockOptions.Default, cancellationToken));

    /// <summary>
    /// Takes the lock only if the condition holds, both before the wait and after it; otherwise gives null.
    /// </summary>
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

        var held = await AcquireAsync(key, options ?? LockOptions.Default, cancellationToken);
        var wanted = false;
        try
        {
            wanted = await condition(cancellationToken);
            return wanted ? held : null;
        }
        finally
        {
            if (!wanted)
                await held.DisposeAsync();
        }
    }

    /// <summary>
    /// Takes the lock if the condition is true; otherwise gives null, which <c>await using</c> accepts.
    /// </summary>
    /// <exception cref="TimeoutException">The timeout passed.</exception>
    public Task<HeldLock?> AcquireIfAsync(
        LockKey key,
        bool condition,
        LockOptions? options = null,
        CancellationToken cancellationToken = default
    ) => AcquireIfAsync(key, _ => Task.FromResult(condition), options, cancellationToken);

    /// <summary>
    /// Runs an action under the lock. Its token is cancelled with the caller's, and when the lease is lost.
    /// </summary>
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
    )
    {
        return RunAsync<bool>(key, WithResultAsync, options, cancellationToken);

        async Task<bool> WithResultAsync(HeldLock held, CancellationToken token)
        {
            await action(held, token);
            return true;
        }
    }

    /// <summary>
    /// Takes all of up to 1,000 keys, or none. They are taken in one fixed order, so two such calls never deadlock.
    /// </summary>
    /// <exception cref="TimeoutException">The timeout, which is for all of them together, passed.</exception>
    public async Task<HeldLocks> AcquireAllAsync(
        IEnumerable<LockKey> keys,
        LockOptions? options = null,
        CancellationToken cancellationToken = default
    )
    {
        options ??= LockOptions.Default;
        var held = await _acquirer.WaitForAllAsync(keys, options, onlyTries: false, cancellationToken);
        return held ?? throw TimedOut("The locks were not all", options);
    }

    /// <summary>
    /// Takes all of up to 1,000 keys if they are free within the timeout; otherwise holds none, and gives null.
    /// </summary>
    public Task<HeldLocks?> TryAcquireAllAsync(
        IEnumerable<LockKey> keys,
        LockOptions? options = null,
        CancellationToken cancellationToken = default
    ) => _acquirer.WaitForAllAsync(keys, options ?? LockOptions.Default, onlyTries: true, cancellationToken);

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

    /// <summary>Says who holds a key and who waits for it.</summary>
    public Task<LockStatus> GetStatusAsync(LockKey key, CancellationToken cancellationToken = default) =>
        _inspector.GetStatusAsync(key, cancellationToken);

    /// <summary>Says, confirmed against storage, whether the holder with this token still has the key.</summary>
    public Task<bool> IsCurrentAsync(LockKey key, long token, CancellationToken cancellationToken = default) =>
        _inspector.IsCurrentAsync(key, token, cancellationToken);

    /// <summary>Lists the held keys of the whole cluster, longest held first.</summary>
    /// <param name="count">How many at most, up to 1,000. Default: 100.</param>
    /// <param name="cancellationToken">Gives up.</param>
    public Task<IReadOnlyList<LockStatus>> ListAsync(int count = 100, CancellationToken cancellationToken = default) =>
        _inspector.ListAsync(count, cancellationToken);

    /// <summary>
    /// Forces the release of a key, and waits until it is done. The holder is told first, at its next renewal, so this
    /// takes about 4 seconds; if the holder is dead or cut off, it takes the rest of its lease.
    /// </summary>
    /// <param name="key">The key.</param>
    /// <param name="token">The one holder to release. Default: all who hold the key now.</param>
    /// <param name="cancellationToken">Ends the waiting, but not the release.</param>
    /// <returns>How many holders there were to release.</returns>
    public Task<int> ForceReleaseAsync(
        LockKey key,
        long? token = null,
        CancellationToken cancellationToken = default
    ) => _inspector.ForceReleaseAsync(key, token, cancellationToken);

    private static TimeoutException TimedOut(string subject, LockOptions options) =>
        new($"{subject} free within {Duration.Format(options.Timeout.GetValueOrDefault())}.");
}
