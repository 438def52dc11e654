namespace Sluice;

/// <summary>Several locks, held together and released together.</summary>
public sealed class HeldLocks : IAsyncDisposable
{
    private readonly CancellationToken _lost;

    internal HeldLocks(IReadOnlyList<HeldLock> locks)
    {
        Locks = locks;
        if (locks.Count == 0)
            return;

        // Only the locks' own tokens refer to this source, so it needs no disposal.
        var anyLost = CancellationTokenSource.CreateLinkedTokenSource([.. locks.Select(held => held.Lost)]);
        _lost = anyLost.Token;
    }

    /// <summary>The locks, in the order of their keys.</summary>
    public IReadOnlyList<HeldLock> Locks { get; }

    /// <summary>Cancelled if any of the leases is lost.</summary>
    public CancellationToken Lost => Locks.Any(held => held.Lost.IsCancellationRequested) ? new(canceled: true) : _lost;

    /// <summary>The lock of one of the keys.</summary>
    /// <exception cref="KeyNotFoundException">It is not one of them.</exception>
    public HeldLock this[LockKey key] =>
        Locks.FirstOrDefault(held => held.Key == key)
        ?? throw new KeyNotFoundException($"The lock '{key}' is not among these.");

    /// <inheritdoc cref="HeldLock.DisposeAsync"/>
    public ValueTask DisposeAsync() => new(ReleaseAsync(Locks));

    internal static Task ReleaseAsync(IEnumerable<HeldLock> locks) =>
        Task.WhenAll(locks.Select(held => held.DisposeAsync().AsTask()));
}
