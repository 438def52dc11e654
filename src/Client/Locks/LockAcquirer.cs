using Sluice.Cluster;

namespace Sluice.Locks;

/// <summary>Takes one key or several, and turns their grants into held locks.</summary>
internal sealed class LockAcquirer(ClusterCalls calls, OpenHolds open)
{
    private const int MostKeys = 1000;

    /// <returns>Null if the deadline passed.</returns>
    public async Task<HeldLock?> WaitAsync(
        string key,
        LockOptions options,
        TimeSpan deadline,
        CancellationToken cancellationToken
    )
    {
        var grain = calls.Grains.GetLock(key);
        var answer = await calls.WaitForLockAsync(grain, key, options.NewRequest(), deadline, cancellationToken);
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
        TimeSpan usualTimeout,
        CancellationToken cancellationToken
    )
    {
        var ordered = keys.Select(key => key.Checked()).Distinct().Order(StringComparer.Ordinal).ToList();
        Require.Between(ordered.Count, 0, MostKeys, "The number of keys");
        var deadline = calls.Deadline(options.Timeout ?? usualTimeout);

        while (true)
        {
            List<HeldLock> held = [];
            HeldLocks? all = null;
            try
            {
                foreach (var key in ordered)
                {
                    var next = await WaitAsync(key, options, deadline, cancellationToken);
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
}
