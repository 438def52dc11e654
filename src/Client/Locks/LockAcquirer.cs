using Sluice.Cluster;
using Sluice.Time;

namespace Sluice.Locks;

/// <summary>Takes one key or several, and turns their grants into held locks.</summary>
internal sealed class LockAcquirer(ClusterCalls calls, OpenHolds open)
{
    private const int MostKeys = 1000;

    private readonly Lines _lines = new();

    /// <returns>Null if the deadline passed.</returns>
    public async Task<HeldLock?> WaitAsync(
        string key,
        LockOptions options,
        TimeSpan deadline,
        bool onlyTries,
        CancellationToken cancellationToken
    )
    {
        var grain = calls.Grains.GetLock(key);
        var request = options.NewRequest();

        var takesNoForAnswer = onlyTries && deadline != Times.Never;
        if (!takesNoForAnswer && AttemptLock.Running is { } own && own.Key == key)
            await ThrowIfHeldAsync(grain, own, cancellationToken);

        var place = _lines.Join(key, request.Id);
        var answer = await calls.WaitForLockAsync(grain, key, request, deadline, place, cancellationToken);
        if (answer is not { } granted)
            return null;

        var hold = new Hold(
            calls: calls,
            open: open,
            key: key,
            grain: grain,
            granted: granted,
            longestHold: options.LongestHold
        );
        return new HeldLock(hold);
    }

    /// <returns>Null, with none of the keys held, if the timeout passed.</returns>
    public async Task<HeldLocks?> WaitForAllAsync(
        IEnumerable<LockKey> keys,
        LockOptions options,
        bool onlyTries,
        CancellationToken cancellationToken
    )
    {
        var ordered = keys.Select(key => key.Checked()).Distinct().Order(StringComparer.Ordinal).ToList();
        Require.Between(ordered.Count, 0, MostKeys, "The number of keys");
        var usualTimeout = onlyTries ? TimeSpan.Zero : Timeout.InfiniteTimeSpan;
        var deadline = calls.Deadline(options.Timeout ?? usualTimeout);

        while (true)
        {
            List<HeldLock> held = [];
            HeldLocks? all = null;
            try
            {
                foreach (var key in ordered)
                {
                    var next = await WaitAsync(key, options, deadline, onlyTries, cancellationToken);
                    if (next is null)
                        return null;

                    held.Add(next);
                }

                // An early key may have been lost during the wait for a later one.
                var anyLost = held.Exists(one => one.Lost.IsCancellationRequested);
                if (!anyLost)
                {
                    all = new HeldLocks(held);
                    return all;
                }

                if (calls.Clock.Now >= deadline)
                    return null;
            }
            finally
            {
                if (all is null)
                    await HeldLocks.ReleaseAsync(held);
            }
        }
    }

    /// <summary>
    /// The grain is asked, since the lock may be lost, or this may be another cluster's key of that name.
    /// </summary>
    private async Task ThrowIfHeldAsync(ILockGrain grain, AttemptLock own, CancellationToken cancellationToken)
    {
        if (await calls.CallAsync(() => grain.IsCurrentAsync(own.Token), cancellationToken))
            throw own.Deadlock();
    }
}
