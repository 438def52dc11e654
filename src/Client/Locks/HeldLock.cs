using Sluice.Cluster;
using Sluice.Locks;

namespace Sluice;

/// <summary>
/// A held lock. It is renewed until it is disposed. If it is collected first, its lease runs out and the leak is
/// logged.
/// </summary>
public sealed class HeldLock : IAsyncDisposable, IDisposable
{
    private readonly Hold _hold;
    private readonly LockMode _firstMode;
    private readonly long _lastWriter;
    private volatile bool _disposed;
    private int _changing;

    internal HeldLock(Hold hold)
    {
        _hold = hold;
        _firstMode = hold.Request.Mode;
        _lastWriter = hold.Grant.LastWriter;
    }

    /// <summary>Stops the renewals of a handle that was never disposed.</summary>
    ~HeldLock() => ThreadPool.UnsafeQueueUserWorkItem(static hold => hold.Leak(), _hold, preferLocal: false);

    /// <summary>The lock's key.</summary>
    public string Key => _hold.Key;

    /// <summary>
    /// The fencing token: higher than that of every earlier holder. Have the guarded resource refuse lower ones. An
    /// upgrade gives a new token; an owner's re-entry has the same one.
    /// </summary>
    public long Token => _hold.Grant.Token;

    /// <summary>In a semaphore, a number from 0 to Max - 1 that no other holder has. Otherwise 0.</summary>
    public int Slot => _hold.Grant.Slot;

    /// <summary>Whom the holder shares the key with now.</summary>
    public LockMode Mode => _hold.Request.Mode;

    /// <summary>
    /// Cancelled if the lease is lost or its release is forced, before anyone else can get the lock; also when the host
    /// stops.
    /// </summary>
    public CancellationToken Lost => _hold.Lease.Lost;

    /// <summary>
    /// Whether a writer may have had the key between the hold with that token and this one. If that is not known, it is
    /// true.
    /// </summary>
    /// <param name="token">The <see cref="Token"/> of an earlier hold of this key.</param>
    public bool WrittenSince(long token) => _lastWriter > token;

    /// <summary>Makes an upgradeable hold exclusive, once the readers have left. No writer gets in first.</summary>
    /// <exception cref="InvalidOperationException">The hold is not upgradeable.</exception>
    /// <exception cref="OperationCanceledException">
    /// The wait was cancelled, which leaves the hold as it was, or the lease was lost.
    /// </exception>
    public Task UpgradeAsync(CancellationToken cancellationToken = default) =>
        TryUpgradeAsync(Timeout.InfiniteTimeSpan, cancellationToken);

    /// <summary>
    /// Like <see cref="UpgradeAsync"/>, but gives false, with the hold as it was, if readers remain after the timeout.
    /// </summary>
    public Task<bool> TryUpgradeAsync(TimeSpan timeout = default, CancellationToken cancellationToken = default) =>
        ChangeModeAsync(LockMode.Upgradeable, LockMode.Exclusive, timeout, cancellationToken);

    /// <summary>
    /// Lets readers in, but no writer: an upgraded hold becomes upgradeable again, and any other exclusive one shared.
    /// </summary>
    /// <exception cref="InvalidOperationException">The hold is not exclusive.</exception>
    public Task DowngradeAsync(CancellationToken cancellationToken = default)
    {
        var weaker = _firstMode == LockMode.Upgradeable ? LockMode.Upgradeable : LockMode.Shared;
        return ChangeModeAsync(LockMode.Exclusive, weaker, Timeout.InfiniteTimeSpan, cancellationToken);
    }

    /// <summary>
    /// Releases the lock. Doing so again is harmless. It never throws: if the cluster cannot be reached, the lease runs
    /// out instead.
    /// </summary>
    public ValueTask DisposeAsync()
    {
        _disposed = true;
        GC.SuppressFinalize(this);
        return new(_hold.ReleaseAsync());
    }

    /// <inheritdoc cref="DisposeAsync"/>
    public void Dispose()
    {
        GC.SuppressFinalize(this);
        Blocking.Wait(() => DisposeAsync().AsTask());
    }

    private Task<bool> ChangeModeAsync(
        LockMode from,
        LockMode to,
        TimeSpan timeout,
        CancellationToken cancellationToken
    )
    {
        ObjectDisposedException.ThrowIf(_disposed, this);

        var isSemaphore = _hold.Request.Max > 1;
        if (Mode != from || isSemaphore)
        {
            var heldAs = isSemaphore ? "a semaphore" : Mode.ToString();
            throw new InvalidOperationException(
                $"The lock '{Key}' is held as {heldAs}. Only one that is held as {from} can become {to}."
            );
        }

        var wasChanging = Interlocked.Exchange(ref _changing, 1) != 0;
        if (wasChanging)
            throw new InvalidOperationException($"The lock '{Key}' is being upgraded or downgraded already.");

        return RunAsync();

        async Task<bool> RunAsync()
        {
            try
            {
                return await _hold.ChangeModeAsync(to, timeout, cancellationToken);
            }
            finally
            {
                Volatile.Write(ref _changing, 0);
            }
        }
    }
}
