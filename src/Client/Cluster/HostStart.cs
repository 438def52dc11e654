namespace Sluice.Cluster;

/// <summary>Holds calls back until Orleans can send them. Before that it would fail them with a null reference.</summary>
internal sealed class HostStart : LifecycleService
{
    private readonly TaskCompletionSource _done = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private volatile bool _begun;

    public bool IsDone => _done.Task.IsCompleted;

    /// <summary>A background service that was added before Sluice runs while Sluice is still starting.</summary>
    public async Task WaitAsync(CancellationToken cancellationToken)
    {
        await _done
            .Task.WaitAsync(_begun ? ClusterCalls.Patience : TimeSpan.Zero, cancellationToken)
            .ConfigureAwait(Awaits.Quietly);
        cancellationToken.ThrowIfCancellationRequested();
        if (!IsDone)
        {
            throw new InvalidOperationException(
                _begun
                    ? "Sluice has not started. If a hosted service calls it from its StartAsync, add that service after AddSluice."
                    : "Sluice is used before its host has started. Call it after 'await host.StartAsync()', or from a hosted service."
            );
        }
    }

    public override Task StartingAsync(CancellationToken cancellationToken)
    {
        _begun = true;
        return Task.CompletedTask;
    }

    /// <summary>Tells it when a client has connected, or a silo is about to run its start-up tasks.</summary>
    internal sealed class Witness<TLifecycle>(HostStart start) : ILifecycleParticipant<TLifecycle>
        where TLifecycle : ILifecycleObservable
    {
        public void Participate(TLifecycle lifecycle) =>
            lifecycle.Subscribe<HostStart>(ServiceLifecycleStage.Active - 1, _ =>
                Task.FromResult(start._done.TrySetResult())
            );
    }
}
