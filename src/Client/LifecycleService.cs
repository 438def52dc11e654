using Microsoft.Extensions.Hosting;

namespace Sluice;

/// <summary>A service that has work to do only as its host starts or stops.</summary>
internal abstract class LifecycleService : IHostedLifecycleService
{
    /// <summary>Runs before the application's own services stop.</summary>
    public virtual Task StoppingAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    /// <summary>Runs after the application's own services have stopped, and before Orleans does.</summary>
    public virtual Task StopAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    /// <summary>Runs before any service starts.</summary>
    public virtual Task StartingAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    public Task StartAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    public Task StartedAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    public Task StoppedAsync(CancellationToken cancellationToken) => Task.CompletedTask;
}
