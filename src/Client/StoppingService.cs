using Microsoft.Extensions.Hosting;

namespace Sluice;

/// <summary>A service that has work to do only when its host stops.</summary>
internal abstract class StoppingService : IHostedLifecycleService
{
    /// <summary>Runs before the application's own services stop.</summary>
    public abstract Task StoppingAsync(CancellationToken cancellationToken);

    /// <summary>Runs after the application's own services have stopped, and before Orleans does.</summary>
    public virtual Task StopAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    public Task StartingAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    public Task StartAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    public Task StartedAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    public Task StoppedAsync(CancellationToken cancellationToken) => Task.CompletedTask;
}
