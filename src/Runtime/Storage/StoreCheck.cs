using Microsoft.Extensions.DependencyInjection;

namespace Sluice.Storage;

/// <summary>
/// Looks at a store before the silo uses it. Orleans' providers would go on trying a wrong one for minutes.
/// </summary>
internal sealed class StoreCheck(IServiceProvider provider, Func<IServiceProvider, CancellationToken, Task> check)
    : ILifecycleParticipant<ISiloLifecycle>
{
    public static readonly TimeSpan Patience = TimeSpan.FromSeconds(6);

    public static void Add(IServiceCollection services, Func<IServiceProvider, CancellationToken, Task> check) =>
        services.AddSingleton<ILifecycleParticipant<ISiloLifecycle>>(provider => new StoreCheck(provider, check));

    public void Participate(ISiloLifecycle lifecycle) =>
        lifecycle.Subscribe<StoreCheck>(ServiceLifecycleStage.First, RunAsync);

    private Task RunAsync(CancellationToken cancellationToken) =>
        Task.Run(() => check(provider, cancellationToken), cancellationToken);
}
