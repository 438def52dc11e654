using Microsoft.Extensions.DependencyInjection;

namespace Sluice.Storage;

/// <summary>Tries a shared store before the silo uses it. Orleans' providers would go on trying a wrong one for minutes.</summary>
internal sealed class StoreCheck(Func<CancellationToken, Task> check) : ILifecycleParticipant<ISiloLifecycle>
{
    public static readonly TimeSpan Patience = TimeSpan.FromSeconds(6);

    public static void Add(IServiceCollection services, Func<IServiceProvider, CancellationToken, Task> check) =>
        services.AddSingleton<ILifecycleParticipant<ISiloLifecycle>>(provider => new StoreCheck(cancellationToken =>
            check(provider, cancellationToken)
        ));

    public void Participate(ISiloLifecycle lifecycle) =>
        lifecycle.Subscribe<StoreCheck>(ServiceLifecycleStage.First, cancellationToken =>
            Task.Run(() => check(cancellationToken), cancellationToken)
        );
}
