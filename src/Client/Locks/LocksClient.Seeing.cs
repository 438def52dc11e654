using Sluice.Cluster;

namespace Sluice;

// Looking at locks, and stepping in, without holding them.
public sealed partial class LocksClient
{
    /// <summary>Says who holds a key and who waits for it.</summary>
    public Task<LockStatus> GetStatusAsync(LockKey key, CancellationToken cancellationToken = default) =>
        _calls.CallAsync(() => _calls.Grains.GetLock(key.Checked()).GetStatusAsync(), cancellationToken);

    /// <summary>Says, confirmed against storage, whether the holder with this token still has the key.</summary>
    public Task<bool> IsCurrentAsync(LockKey key, long token, CancellationToken cancellationToken = default) =>
        _calls.CallAsync(() => _calls.Grains.GetLock(key.Checked()).IsCurrentAsync(token), cancellationToken);

    /// <summary>Lists the held keys of the whole cluster, longest held first.</summary>
    /// <param name="count">How many at most, up to 1,000. Default: 100.</param>
    /// <param name="cancellationToken">Gives up.</param>
    public async Task<IReadOnlyList<LockStatus>> ListAsync(
        int count = 100,
        CancellationToken cancellationToken = default
    )
    {
        Require.Between(count, 1, 1000, "The count");
        var keys = await _calls.CallAsync(() => _calls.Grains.GetCluster().GetHeldKeysAsync(count), cancellationToken);
        return
        [
            .. (await Task.WhenAll(keys.Select(key => GetStatusAsync(key, cancellationToken))))
                .Where(status => status.Holders.Count > 0)
                .OrderBy(status => status.Holders[0].Since),
        ];
    }

    /// <summary>
    /// Forces the release of a key, and waits until it is done. The holder is told first, at its next renewal, so this takes about
    /// 4 seconds; if the holder is dead or cut off, it takes the rest of its lease.
    /// </summary>
    /// <param name="key">The key.</param>
    /// <param name="token">The one holder to release. Default: all who hold the key now.</param>
    /// <param name="cancellationToken">Ends the waiting, but not the release.</param>
    /// <returns>How many holders there were to release.</returns>
    public async Task<int> ForceReleaseAsync(
        LockKey key,
        long? token = null,
        CancellationToken cancellationToken = default
    )
    {
        var grain = _calls.Grains.GetLock(key.Checked());
        var tokens = (await GetStatusAsync(key, cancellationToken))
            .Holders.Select(holder => holder.Token!.Value)
            .Where(held => held == (token ?? held))
            .ToHashSet();
        await Task.WhenAll(
            tokens.Select(async held =>
            {
                while (
                    !await _calls.CallAsync(
                        () => grain.ForceReleaseAsync(held, ClusterCalls.Round),
                        ClusterCalls.Round,
                        cancellationToken
                    )
                ) { }
            })
        );
        return tokens.Count;
    }
}
