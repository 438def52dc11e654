namespace Sluice.Upgrades;

/// <summary>
/// Raises the cluster's level once no older silo is left, and until then says which one it waits for.
/// </summary>
internal sealed class LevelKeeper(GrainServices services, OlderSilos older) : ILifecycleParticipant<ISiloLifecycle>
{
    private static readonly TimeSpan Interval = TimeSpan.FromSeconds(1);

    private SiloAddress? _awaited;

    /// <summary>
    /// The store is there by then, and no call is: a silo that is alone has its level before its first.
    /// </summary>
    public void Participate(ISiloLifecycle lifecycle) =>
        lifecycle.Subscribe<LevelKeeper>(ServiceLifecycleStage.ApplicationServices + 1, StartAsync);

    private async Task StartAsync(CancellationToken cancellationToken)
    {
        await Task.Run(SettleAsync, cancellationToken);
        Task.Run(KeepTryingAsync, CancellationToken.None).Ignore();
    }

    private async Task KeepTryingAsync()
    {
        while (!services.Level.IsNewest)
        {
            await services.Calls.Clock.Background.Delay(Interval, services.Stopping.Token);
            SayWhoIsAwaited();
            await SettleAsync();
        }

        if (_awaited is not null)
            services.Logger.LevelRose();
    }

    private async Task SettleAsync()
    {
        try
        {
            await LevelRecord.SettleAsync(services.Store, () => older.AreAllGone);
        }
        catch (SluiceException)
        {
            // The silo's readiness reads the same record, and reports what is wrong with the store.
        }
    }

    private void SayWhoIsAwaited()
    {
        if (older.Known.FirstOrDefault() is not { } silo || older.Known.Contains(_awaited))
            return;
        _awaited = silo;
        services.Logger.LevelWaits(silo.Endpoint.ToString());
    }
}
