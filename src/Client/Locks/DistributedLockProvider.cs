using System.Runtime.InteropServices;
using System.Security.Cryptography;
using Medallion.Threading;
using Sluice.Cluster;
using Handle = Medallion.Threading.IDistributedSynchronizationHandle;
using UpgradeableHandle = Medallion.Threading.IDistributedLockUpgradeableHandle;

namespace Sluice.Locks;

/// <summary>
/// DistributedLock's interfaces over Sluice's locks. As there, bad arguments throw at once, and cancellation through
/// the task.
/// </summary>
internal sealed class DistributedLockProvider(LocksClient locks, LockOptions options)
    : IDistributedLockProvider,
        IDistributedSemaphoreProvider,
        IDistributedUpgradeableReaderWriterLockProvider
{
    public IDistributedLock CreateLock(string name) => new NamedLock(locks, name, options);

    public IDistributedSemaphore CreateSemaphore(string name, int maxCount)
    {
        ArgumentOutOfRangeException.ThrowIfLessThan(maxCount, 1);
        return new NamedLock(locks, name, options with { Max = maxCount });
    }

    public IDistributedReaderWriterLock CreateReaderWriterLock(string name) => new NamedLock(locks, name, options);

    public IDistributedUpgradeableReaderWriterLock CreateUpgradeableReaderWriterLock(string name) =>
        new NamedLock(locks, name, options);

    private static TimeSpan Checked(TimeSpan? timeout)
    {
        var time = timeout ?? Timeout.InfiniteTimeSpan;
        if (time == Timeout.InfiniteTimeSpan)
            return time;

        if (time < TimeSpan.Zero || time.TotalMilliseconds > int.MaxValue)
        {
            throw new ArgumentOutOfRangeException(
                nameof(timeout),
                timeout,
                "The timeout must be infinite, or from zero to Int32.MaxValue milliseconds."
            );
        }

        return time;
    }

    /// <summary>A name that is not a valid key is replaced by its hash.</summary>
    private static string KeyOf(string name)
    {
        ArgumentNullException.ThrowIfNull(name);

        var isValidKey = name.Length is > 0 and <= Require.MaxKeyLength && Require.IsUnicode(name);
        if (isValidKey)
            return name;

        var hash = SHA256.HashData(MemoryMarshal.AsBytes(name.AsSpan()));
        return Convert.ToHexStringLower(hash);
    }

    private sealed class NamedLock(LocksClient locks, string name, LockOptions options)
        : IDistributedLock,
            IDistributedSemaphore,
            IDistributedUpgradeableReaderWriterLock
    {
        public string Name { get; } = KeyOf(name);

        public int MaxCount => options.Max;

        public Handle? TryAcquire(TimeSpan timeout, CancellationToken cancellationToken) =>
            TryAcquireWriteLock(timeout, cancellationToken);

        public Handle Acquire(TimeSpan? timeout, CancellationToken cancellationToken) =>
            AcquireWriteLock(timeout, cancellationToken);

        public ValueTask<Handle?> TryAcquireAsync(TimeSpan timeout, CancellationToken cancellationToken) =>
            TryAcquireWriteLockAsync(timeout, cancellationToken);

        public ValueTask<Handle> AcquireAsync(TimeSpan? timeout, CancellationToken cancellationToken) =>
            AcquireWriteLockAsync(timeout, cancellationToken);

        public Handle? TryAcquireWriteLock(TimeSpan timeout, CancellationToken cancellationToken) =>
            Try(As(LockMode.Exclusive, timeout), cancellationToken);

        public Handle AcquireWriteLock(TimeSpan? timeout, CancellationToken cancellationToken) =>
            Take(As(LockMode.Exclusive, timeout), cancellationToken);

        public ValueTask<Handle?> TryAcquireWriteLockAsync(TimeSpan timeout, CancellationToken cancellationToken) =>
            TryAsync<Handle>(As(LockMode.Exclusive, timeout), cancellationToken);

        public ValueTask<Handle> AcquireWriteLockAsync(TimeSpan? timeout, CancellationToken cancellationToken) =>
            TakeAsync<Handle>(As(LockMode.Exclusive, timeout), cancellationToken);

        public Handle? TryAcquireReadLock(TimeSpan timeout, CancellationToken cancellationToken) =>
            Try(As(LockMode.Shared, timeout), cancellationToken);

        public Handle AcquireReadLock(TimeSpan? timeout, CancellationToken cancellationToken) =>
            Take(As(LockMode.Shared, timeout), cancellationToken);

        public ValueTask<Handle?> TryAcquireReadLockAsync(TimeSpan timeout, CancellationToken cancellationToken) =>
            TryAsync<Handle>(As(LockMode.Shared, timeout), cancellationToken);

        public ValueTask<Handle> AcquireReadLockAsync(TimeSpan? timeout, CancellationToken cancellationToken) =>
            TakeAsync<Handle>(As(LockMode.Shared, timeout), cancellationToken);

        public UpgradeableHandle? TryAcquireUpgradeableReadLock(
            TimeSpan timeout,
            CancellationToken cancellationToken
        ) => Try(As(LockMode.Upgradeable, timeout), cancellationToken);

        public UpgradeableHandle AcquireUpgradeableReadLock(TimeSpan? timeout, CancellationToken cancellationToken) =>
            Take(As(LockMode.Upgradeable, timeout), cancellationToken);

        public ValueTask<UpgradeableHandle?> TryAcquireUpgradeableReadLockAsync(
            TimeSpan timeout,
            CancellationToken cancellationToken
        ) => TryAsync<UpgradeableHandle>(As(LockMode.Upgradeable, timeout), cancellationToken);

        public ValueTask<UpgradeableHandle> AcquireUpgradeableReadLockAsync(
            TimeSpan? timeout,
            CancellationToken cancellationToken
        ) => TakeAsync<UpgradeableHandle>(As(LockMode.Upgradeable, timeout), cancellationToken);

        private LockOptions As(LockMode mode, TimeSpan? timeout) =>
            options with
            {
                Mode = mode,
                Timeout = Checked(timeout),
            };

        private HeldHandle? Try(LockOptions how, CancellationToken cancellationToken)
        {
            var held = locks.TryAcquire(Name, how, cancellationToken);
            return held is null ? null : new HeldHandle(held);
        }

        private HeldHandle Take(LockOptions how, CancellationToken cancellationToken) =>
            new(locks.Acquire(Name, how, cancellationToken));

        private async ValueTask<T?> TryAsync<T>(LockOptions how, CancellationToken cancellationToken)
            where T : class
        {
            var held = await locks.TryAcquireAsync(Name, how, cancellationToken);
            return held is null ? null : new HeldHandle(held) as T;
        }

        private async ValueTask<T> TakeAsync<T>(LockOptions how, CancellationToken cancellationToken)
            where T : class
        {
            var held = await locks.AcquireAsync(Name, how, cancellationToken);
            return (new HeldHandle(held) as T)!;
        }
    }

    private sealed class HeldHandle(HeldLock held) : UpgradeableHandle
    {
        private volatile bool _disposed;

        public CancellationToken HandleLostToken
        {
            get
            {
                if (!_disposed)
                    return held.Lost;

                throw new ObjectDisposedException(nameof(IDistributedSynchronizationHandle));
            }
        }

        public bool TryUpgradeToWriteLock(TimeSpan timeout, CancellationToken cancellationToken) =>
            Blocking.Wait(() => held.TryUpgradeAsync(Checked(timeout), cancellationToken));

        public void UpgradeToWriteLock(TimeSpan? timeout, CancellationToken cancellationToken) =>
            Blocking.Wait(() => UpgradeToWriteLockAsync(timeout, cancellationToken).AsTask());

        public ValueTask<bool> TryUpgradeToWriteLockAsync(TimeSpan timeout, CancellationToken cancellationToken) =>
            new(held.TryUpgradeAsync(Checked(timeout), cancellationToken));

        public ValueTask UpgradeToWriteLockAsync(TimeSpan? timeout, CancellationToken cancellationToken) =>
            RequireAsync(held.TryUpgradeAsync(Checked(timeout), cancellationToken));

        public void Dispose()
        {
            _disposed = true;
            held.Dispose();
        }

        public ValueTask DisposeAsync()
        {
            _disposed = true;
            return held.DisposeAsync();
        }

        private async ValueTask RequireAsync(Task<bool> upgrade)
        {
            if (!await upgrade)
                throw new TimeoutException($"The lock '{held.Key}' still had readers when the timeout passed.");
        }
    }
}
