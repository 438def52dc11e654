namespace Sluice.Cluster;

/// <summary>
/// Holds calls back until Orleans can send them. Before that it would fail them with a null reference.
/// </summary>
internal sealed class HostStart : LifecycleService
{
    private readonly TaskCompletionSource _done = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private volatile bool _begun;

    public bool IsDone => _done.Task.IsCompleted;

    /// <summary>A background service that was added before Sluice runs while Sluice is still starting.</summary>
    public async Task WaitAsync(CancellationToken cancellationToken)
    {
        var patience = _begun ? ClusterCalls.Patience : TimeSpan.Zero;
        await _done.Task.WaitAsync(patience, cancellationToken).ConfigureAwait(Awaits.Quietly);
        cancellationToken.ThrowIfCancellationRequested();
        if (IsDone)
            return;

        if (_begun)
        {
            throw new InvalidOperationException(
                "Sluice has not started. "
                    + "If a hosted service calls it from its StartAsync, add that service after AddSluice."
            );
        }

        throw new InvalidOperationException(
            "Sluice is used before its host has started. "
                + "Call it after 'await host.StartAsync()', or from a hosted service."
        );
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
        private const int JustBeforeActive = ServiceLifecycleStage.Active - 1;

        public void Participate(TLifecycle lifecycle) => lifecycle.Subscribe<HostStart>(JustBeforeActive, OnStart);

        private Task OnStart(CancellationToken cancellationToken)
        {
            start._done.TrySetResult();
            return Task.CompletedTask;
        }
    }
}
