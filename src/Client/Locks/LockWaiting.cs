using Sluice.Cluster;

namespace Sluice.Locks;

internal static class LockWaiting
{
    /// <summary>Waits for a grant that has most of its lease left. One that was too long on its way is given back, and asked for again.</summary>
    /// <returns>The request that was granted, its grant and a time no later than that; null if the deadline passed.</returns>
    public static async Task<(LockRequest Request, LockGrant Grant, TimeSpan GrantedAt)?> WaitForLockAsync(
        this ClusterCalls calls,
        ILockGrain grain,
        string key,
        LockRequest request,
        TimeSpan deadline,
        CancellationToken cancellationToken
    )
    {
        for (var late = 0; late < 5; late++)
        {
            var id = request.Id;
            var (grant, grantedAt) = await calls.WaitAsync(
                request,
                grain.AcquireAsync,
                () => grain.ReleaseAsync(id),
                deadline,
                cancellationToken
            );
            if (!grant.Granted)
                return null;
            if (calls.Clock.Now - grantedAt < grant.Lease * 0.6)
                return (request, grant, grantedAt);
            await calls.GiveBackAsync(() => grain.ReleaseAsync(id));
            request = request with { Id = Ids.New(), Ticket = grant.Ticket, AcceptShortLease = false };
        }

        throw new SluiceUnavailableException(
            $"The lock '{key}' was granted five times, but each time its lease of {Duration.Format(request.Lease)} had nearly run out on the way. Use a longer lease."
        );
    }
}
