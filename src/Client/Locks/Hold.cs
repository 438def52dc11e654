using Sluice.Cluster;
using Sluice.Time;

namespace Sluice.Locks;

/// <summary>
/// The workings of a held lock. Its timer keeps it alive, so it is apart from the handle, which can then be collected.
/// </summary>
internal sealed class Hold
{
    /// <summary>How long a holder that has been told gets to stop, before the next is let in.</summary>
    private static readonly TimeSpan TimeToStop = TimeSpan.FromSeconds(1);

    private readonly ClusterCalls _calls;
    private readonly OpenHolds _open;
    private readonly ILockGrain _grain;
    private readonly LinkedListNode<Hold> _place;
    private readonly Alarm? _longestHold;
    private readonly TimeSpan _giveUpAt;
    private volatile LockRequest _request;
    private int _released;

    public Hold(
        ClusterCalls calls,
        OpenHolds open,
        string key,
        ILockGrain grain,
        GrantedLock granted,
        TimeSpan? longestHold
    )
    {
        _calls = calls;
        _open = open;
        _grain = grain;
        _request = granted.Request;
        Key = key;
        Grant = granted.Grant;

        Lease = new Lease(calls.Clock, granted.At, granted.Grant.Lease, RenewAsync, ReportRunOut);
        _place = open.Add(this);

        if (longestHold is { } longest)
        {
            _giveUpAt = granted.At + longest;
            _longestHold = new Alarm(calls.Clock, GiveUpIfHeldTooLong);
            _longestHold.RingBy(_giveUpAt);
        }
    }

    public string Key { get; }

    public Lease Lease { get; }

    public LockRequest Request => _request;

    public LockGrant Grant { get; private set; }

    private bool IsReleased => Volatile.Read(ref _released) != 0;

    /// <summary>
    /// Takes the key in another mode, then releases the old request. Gives false if the time ran out, with nothing
    /// changed.
    /// </summary>
    public async Task<bool> ChangeModeAsync(LockMode mode, TimeSpan timeout, CancellationToken cancellationToken)
    {
        var old = _request;
        using var lostOrCancelled = CancellationTokenSource.CreateLinkedTokenSource(cancellationToken, Lease.Lost);
        var asked = old with { Id = Ids.New(), Mode = mode, Replaces = old.Id, AcceptShortLease = false };
        var deadline = _calls.Deadline(timeout);
        var answer = await _calls.WaitForLockAsync(_grain, Key, asked, deadline, place: null, lostOrCancelled.Token);
        if (answer is not { } granted)
            return false;

        // A release that runs meanwhile must either see the new request, or be seen here.
        var request = granted.Request;
        _request = request;
        Grant = granted.Grant;
        Interlocked.MemoryBarrier();
        var kept = Lease.Restart(granted.At, granted.Grant.Lease) && !IsReleased;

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
        if (!TryMarkReleased())
            return;

        Lease.Dispose();
        _longestHold?.Dispose();
        await _calls.GiveBackAsync(() => _grain.ReleaseAsync(_request.Id));
        _open.Remove(_place);
    }

    /// <summary>
    /// The handle was collected. The code that it guarded may still be running, so the lease is left to run out.
    /// </summary>
    public void Leak()
    {
        if (!TryMarkReleased())
            return;

        Lease.StopRenewing();
        _open.Leak(_place);
    }

    private bool TryMarkReleased() => Interlocked.Exchange(ref _released, 1) == 0;

    private void ReportRunOut() => _open.ReportRunOut(Key);

    private async Task<TimeSpan?> RenewAsync()
    {
        while (true)
        {
            var request = _request;
            var length = await _grain.RenewAsync(request.Id);
            if (length is not null)
                return length;

            // A change of mode releases the old request, and then it is the new one that needs renewing.
            var modeChanged = !ReferenceEquals(request, _request);
            if (modeChanged)
                continue;

            GiveUpAsync().Ignore();
            return null;
        }
    }

    private void GiveUpIfHeldTooLong()
    {
        if (_calls.Clock.Now < _giveUpAt)
            _longestHold!.RingBy(_giveUpAt);
        else
            GiveUpAsync().Ignore();
    }

    /// <summary>Tells the holder, then tells the grain that the holder knows.</summary>
    private async Task GiveUpAsync()
    {
        Lease.Lose();
        await _calls.Clock.Background.Delay(TimeToStop);
        if (!IsReleased)
            await _calls.GiveBackAsync(() => _grain.ReleaseAsync(_request.Id));
    }
}
