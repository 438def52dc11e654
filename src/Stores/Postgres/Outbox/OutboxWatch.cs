using Microsoft.Extensions.DependencyInjection;
using Sluice.Jobs;

namespace Sluice.Storage;

/// <summary>Runs a silo's mover, from when the silo has started until it begins to stop.</summary>
internal sealed class OutboxWatch(IOutbox outbox, IServiceProvider services) : ILifecycleParticipant<ISiloLifecycle>
{
    public static void Add(IServiceCollection services)
    {
        services.AddSingleton<IOutbox, PostgresOutbox>();
        services.AddSingleton<ILifecycleParticipant<ISiloLifecycle>, OutboxWatch>();
    }

    public void Participate(ISiloLifecycle lifecycle) =>
        lifecycle.Subscribe<OutboxWatch>(ServiceLifecycleStage.Last, StartAsync);

    private Task StartAsync(CancellationToken cancellationToken)
    {
        var grains = services.GetRequiredService<GrainServices>();
        var silos = services.GetRequiredService<ISilos>();
        var self = services.GetRequiredService<ILocalSiloDetails>().SiloAddress;
        var mover = new OutboxMover(outbox, grains, isFirst: () => self.Equals(silos.Active.Min()));

        using var flow = Awaits.WithoutContext();
        Task.Run(() => mover.RunAsync(grains.Stopping.Token), CancellationToken.None).Ignore();
        return Task.CompletedTask;
    }
}
