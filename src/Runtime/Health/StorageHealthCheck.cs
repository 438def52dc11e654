using Microsoft.Extensions.Diagnostics.HealthChecks;
using Sluice.Storage;

namespace Sluice.Health;

/// <summary>Says whether the grain storage can carry Sluice's promises.</summary>
/// <param name="check">Null on a store of Sluice's.</param>
internal sealed class StorageHealthCheck(ProviderCheck? check) : IHealthCheck
{
    private static readonly TimeSpan VerdictTime = TimeSpan.FromSeconds(2);

    public async Task<HealthCheckResult> CheckHealthAsync(
        HealthCheckContext context,
        CancellationToken cancellationToken = default
    )
    {
        if (check is null)
            return HealthCheckResult.Healthy("The store is one of Sluice's.");

        await check.Tried.WaitAsync(VerdictTime, cancellationToken).ConfigureAwait(Awaits.Quietly);
        return check.Verdict;
    }
}
