using Sluice.Cluster;

namespace Sluice.Locks;

/// <summary>Looks at locks, and steps in, without holding them.</summary>
internal sealed class LockInspector(ClusterCalls calls)
{
    private const int MostListed = 1000;

    public Task<LockStatus> GetStatusAsync(LockKey key, CancellationToken cancellationToken) =>
        calls.CallAsync(() => GrainOf(key).GetStatusAsync(), cancellationToken);

    public Task<bool> IsCurrentAsync(LockKey key, long token, CancellationToken cancellationToken) =>
        calls.CallAsync(() => GrainOf(key).IsCurrentAsync(token), cancellationToken);

    public async Task<IReadOnlyList<LockStatus>> ListAsync(int count, CancellationToken cancellationToken)
    {
        Require.Between(count, 1, MostListed, "The count");

        var keys = await calls.CallAsync(() => calls.Grains.GetCluster().GetHeldKeysAsync(count), cancellationToken);
        var statuses = await Task.WhenAll(keys.Select(key => GetStatusAsync(key, cancellationToken)));

        var stillHeld = statuses.Where(status => status.Holders.Count > 0);
        return [.. stillHeld.OrderBy(status => status.Holders[0].Since)];
    }

    public async Task<int> ForceReleaseAsync(LockKey key, long? onlyToken, CancellationToken cancellationToken)
    {
        var grain = GrainOf(key);
        var status = await GetStatusAsync(key, cancellationToken);

        var tokens = status.Holders.Select(holder => holder.Token!.Value).ToHashSet();
        if (onlyToken is not null)
            tokens.RemoveWhere(token => token != onlyToken);

        await Task.WhenAll(tokens.Select(token => ForceOutAsync(grain, token, cancellationToken)));
        return tokens.Count;
    }

    private async Task ForceOutAsync(ILockGrain grain, long token, CancellationToken cancellationToken)
    {
        var wait = ClusterCalls.Round;
        var isGone = false;
        while (!isGone)
            isGone = await calls.CallAsync(() => grain.ForceReleaseAsync(token, wait), wait, cancellationToken);
    }

    private ILockGrain GrainOf(LockKey key) => calls.Grains.GetLock(key.Checked());
}
