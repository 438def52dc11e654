using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Diagnostics.HealthChecks;
using Sluice.Health;
using Sluice.Storage;

namespace Sluice;

/// <summary>Reports on the silo of this process through .NET's health checks.</summary>
public static class SluiceHealthExtensions
{
    /// <summary>
    /// Adds two checks. <c>sluice</c>, tagged <c>ready</c>, is unhealthy unless the silo is in its cluster, is not
    /// draining, and can read its store. <c>sluice-storage</c> is unhealthy if a grain storage of your own cannot carry
    /// Sluice's promises. That holds for all silos at once, so alert on it, and do not route or restart by it.
    /// </summary>
    public static IHealthChecksBuilder AddSluice(this IHealthChecksBuilder checks)
    {
        ArgumentNullException.ThrowIfNull(checks);
        checks.Add(new HealthCheckRegistration("sluice", NewReadyCheck, failureStatus: null, ["sluice", "ready"]));
        checks.Add(new HealthCheckRegistration("sluice-storage", NewStorageCheck, failureStatus: null, ["sluice"]));
        return checks;
    }

    private static ReadyHealthCheck NewReadyCheck(IServiceProvider services) => new(RequireSilo(services));

    private static StorageHealthCheck NewStorageCheck(IServiceProvider services)
    {
        RequireSilo(services);
        return new(services.FindProviderCheck());
    }

    private static Readiness RequireSilo(IServiceProvider services) =>
        services.GetService<Readiness>()
        ?? throw new InvalidOperationException(
            "Sluice's health checks are of a silo, and this application has none. Call builder.AddSluice()."
        );
}
