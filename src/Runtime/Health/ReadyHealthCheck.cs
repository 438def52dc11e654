using Microsoft.Extensions.Diagnostics.HealthChecks;

namespace Sluice.Health;

/// <summary>Says what the server's <c>/health/ready</c> does.</summary>
internal sealed class ReadyHealthCheck(Readiness readiness) : IHealthCheck
{
    public async Task<HealthCheckResult> CheckHealthAsync(
        HealthCheckContext context,
        CancellationToken cancellationToken = default
    )
    {
        var problem = await readiness.FindProblemAsync().WaitAsync(cancellationToken);
        return problem is null ? HealthCheckResult.Healthy("ready") : HealthCheckResult.Unhealthy(problem);
    }
}
