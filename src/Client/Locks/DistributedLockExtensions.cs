using Medallion.Threading;
using Microsoft.Extensions.DependencyInjection;
using Sluice.Locks;

namespace Sluice;

/// <summary>Puts Sluice behind the interfaces of the DistributedLock library.</summary>
public static class DistributedLockExtensions
{
    /// <summary>
    /// Registers DistributedLock's four provider interfaces: lock, semaphore, reader-writer and upgradeable. A name is
    /// the Sluice key of that name; one that is not a valid key is replaced by its hash.
    /// </summary>
    /// <param name="services">The services, which must also have Sluice.</param>
    /// <param name="lease">How long a lock outlives a dead holder. Default: 30 seconds.</param>
    public static IServiceCollection AddSluiceDistributedLocks(this IServiceCollection services, TimeSpan? lease = null)
    {
        var options = new LockOptions { Lease = lease ?? LockRequest.DefaultLease };

        // A bad lease is refused now, rather than at the first lock.
        options.NewRequest();

        services.AddSingleton(provider =>
        {
            var locks = provider.GetRequiredService<SluiceClient>().Locks;
            return new DistributedLockProvider(locks, options);
        });
        services.AddSingleton<IDistributedLockProvider>(GetLockProvider);
        services.AddSingleton<IDistributedSemaphoreProvider>(GetLockProvider);
        services.AddSingleton<IDistributedReaderWriterLockProvider>(GetLockProvider);
        services.AddSingleton<IDistributedUpgradeableReaderWriterLockProvider>(GetLockProvider);
        return services;
    }

    private static DistributedLockProvider GetLockProvider(IServiceProvider services) =>
        services.GetRequiredService<DistributedLockProvider>();
}
