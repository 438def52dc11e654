using Sluice.Cluster;
using Sluice.Time;

namespace Sluice.Locks;

/// <summary>The workings of a held lock. Its timer keeps it alive, so it is apart from the handle, which can then be collected.</summary>
internal sealed class Hold
{
    /// <summary>How long a holder that has been told gets to stop, before the next is let in.</summary>
    private static readonly TimeSpan TimeToStop = TimeSpan.FromSeconds(1);

    private readonly ClusterCalls _calls;
    private readonly OpenHolds _open;
    private readonly ILockGrain _grain;
    private readonly LinkedListNode<Hold> _place;
    private readonly Alarm? _longestHold;
    private volatile LockRequest _request;
    private int _released;

    public Hold(
        ClusterCalls calls,
        OpenHolds open,
        string key,
        ILockGrain grain,
        LockRequest request,
        LockGrant grant,
        TimeSpan grantedAt,
        TimeSpan? longestHold
    )
    {
        (_calls, _open, Key, _grain, _request, Grant) = (calls, open, key, grain, request, grant);
        Lease = new(calls.Clock, grantedAt, grant.Lease, RenewAsync);
        _place = open.Add(this);
        if (grantedAt + longestHold is not { } end)
            return;
        _longestHold = new(calls.Clock, () =>
        {
            if (calls.Clock.Now < end)
                _longestHold!.RingBy(end);
            else
                GiveUpAsync().Ignore();
        });
        _longestHold.RingBy(end);
    }

    public string Key { get; }

    public Lease Lease { get; }

    public LockRequest Request => _request;

    public LockGrant Grant { get; private set; }

    /// <summary>Takes the key in another mode, then releases the old request. Gives false if the time ran out, with nothing changed.</summary>
    public async Task<bool> ChangeModeAsync(LockMode mode, TimeSpan timeout, CancellationToken cancellationToken)
    {
        var old = _request;
        using var lostOrCancelled = CancellationTokenSource.CreateLinkedTokenSource(cancellationToken, Lease.Lost);
        var asked = old with { Id = Ids.New(), Mode = mode, Replaces = old.Id, AcceptShortLease = false };
        if (
            await _calls.WaitForLockAsync(_grain, Key, asked, _calls.Deadline(timeout), lostOrCancelled.Token)
            is not var (request, grant, grantedAt)
        )
            return false;

        (_request, Grant) = (request, grant);
        Interlocked.MemoryBarrier();
        var kept = Lease.Restart(grantedAt, grant.Lease) && Volatile.Read(ref _released) == 0;
        await _calls.GiveBackAsync(() => _grain.ReleaseAsync(old.Id));
        if (kept)
            return true;
        await _calls.GiveBackAsync(() => _grain.ReleaseAsync(request.Id));
        throw new OperationCanceledException(
            $"The lock '{Key}' was lost or released while its mode was being changed.",
            Lease.Lost
        );
    }

    public async Task ReleaseAsync()
    {
        if (Interlocked.Exchange(ref _released, 1) != 0)
            return;
        Lease.Dispose();
        _longestHold?.Dispose();
        await _calls.GiveBackAsync(() => _grain.ReleaseAsync(_request.Id));
        _open.Remove(_place);
    }

    /// <summary>The handle was collected. The code that it guarded may still be running, so the lease is left to run out.</summary>
    public void Leak()
    {
        if (Interlocked.Exchange(ref _released, 1) != 0)
            return;
        Lease.StopRenewing();
        _open.Leak(_place);
    }

    private async Task<TimeSpan?> RenewAsync()
    {
        while (true)
        {
            var request = _request;
            var length = await _grain.RenewAsync(request.Id);
            if (length is null && !ReferenceEquals(request, _request))
                continue;
            if (length is null)
                GiveUpAsync().Ignore();
            return length;
        }
    }

    /// <summary>Tells the holder, then tells the grain that the holder knows.</summary>
    private async Task GiveUpAsync()
    {
        Lease.Lose();
        await _calls.Clock.Background.Delay(TimeToStop);
        if (Volatile.Read(ref _released) == 0)
            await _calls.GiveBackAsync(() => _grain.ReleaseAsync(_request.Id));
    }
}
