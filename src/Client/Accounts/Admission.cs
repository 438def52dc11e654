using System.Threading.RateLimiting;

namespace Sluice.Accounts;

/// <summary>
/// Bounds what one process has under way. More would only wait in the cluster, where it is repeated, times out, and holds up the
/// renewals of leases.
/// </summary>
internal sealed class Admission
{
    private const int MostUnderWay = 512;
    private const int MostWaiting = 100_000;

    private readonly ConcurrencyLimiter _limiter = new(new() { PermitLimit = MostUnderWay, QueueLimit = MostWaiting });

    public async ValueTask<IDisposable> EnterAsync(CancellationToken cancellationToken) =>
        await _limiter.AcquireAsync(1, cancellationToken) is { IsAcquired: true } lease ? lease
            : throw new QueueFullException($"This process has {MostWaiting} account operations waiting already. This one was not sent; try again later.");
}
