using Sluice.Cluster;

namespace Sluice.Locks;

/// <param name="Request">The request that was granted.</param>
/// <param name="Grant">Its grant.</param>
/// <param name="At">A time no later than the grant.</param>
internal readonly record struct GrantedLock(LockRequest Request, LockGrant Grant, TimeSpan At);

internal static class LockWaiting
{
    private const int MostLateGrants = 5;

    /// <summary>The share of its lease that a grant may spend on its way.</summary>
    private const double MostSpent = 0.6;

    /// <summary>
    /// Waits for a grant that has most of its lease left. One that was too long on its way is given back, and asked for
    /// again.
    /// </summary>
    /// <returns>Null if the deadline passed.</returns>
    public static async Task<GrantedLock?> WaitForLockAsync(
        this ClusterCalls calls,
        ILockGrain grain,
        string key,
        LockRequest request,
        TimeSpan deadline,
        Place? place,
        CancellationToken cancellationToken
    )
    {
        for (var late = 0; late < MostLateGrants; late++)
        {
            var id = request.Id;
            var (grant, grantedAt) = await calls.WaitAsync(
                request,
                grain.AcquireAsync,
                () => grain.ReleaseAsync(id),
                deadline,
                cancellationToken,
                place
            );
            if (!grant.Granted)
                return null;
            if (calls.Clock.Now - grantedAt < grant.Lease * MostSpent)
                return new GrantedLock(request, grant, grantedAt);

            await calls.GiveBackAsync(() => grain.ReleaseAsync(id));
            request = request with { Id = Ids.New(), Ticket = grant.Ticket, AcceptShortLease = false };
        }

        throw new SluiceUnavailableException(
            $"The lock '{key}' was granted five times, but each time its lease of {Duration.Format(request.Lease)} "
                + "had nearly run out on the way. Use a longer lease."
        );
    }
}
