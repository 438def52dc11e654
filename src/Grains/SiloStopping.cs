namespace Sluice;

/// <summary>
/// Says when the silo begins to stop: after its workers have drained, and before its grains are deactivated.
/// </summary>
internal sealed class SiloStopping : ILifecycleParticipant<ISiloLifecycle>
{
    private readonly CancellationTokenSource _source = new();

    public CancellationToken Token => _source.Token;

    public void Participate(ISiloLifecycle lifecycle) =>
        lifecycle.Subscribe<SiloStopping>(
            ServiceLifecycleStage.Last,
            _ => Task.CompletedTask,
            _ => _source.CancelAsync()
        );
}
