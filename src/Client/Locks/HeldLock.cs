using Sluice.Time;

namespace Sluice;

/// <summary>A held lock. It is renewed until it is disposed.</summary>
public sealed class HeldLock : IAsyncDisposable
{
    private readonly Lease _lease;
    private Func<Task>? _release;

    internal HeldLock(string key, long token, Lease lease, Func<Task> release)
    {
        Key = key;
        Token = token;
        _lease = lease;
        _release = release;
    }

    /// <summary>The lock's key.</summary>
    public string Key { get; }

    /// <summary>The fencing token: higher than that of every earlier holder. Have the guarded resource refuse lower ones.</summary>
    public long Token { get; }

    /// <summary>Cancelled if the lease is lost, before anyone else can get the lock.</summary>
    public CancellationToken Lost => _lease.Lost;

    /// <summary>Releases the lock. It never throws: if the cluster cannot be reached, the lease runs out instead.</summary>
    public async ValueTask DisposeAsync()
    {
        _lease.Dispose();
        if (Interlocked.Exchange(ref _release, null) is { } release)
            await release();
    }
}
