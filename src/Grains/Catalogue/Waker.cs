using Sluice.Time;

namespace Sluice.Catalogue;

/// <summary>
/// Wakes whatever has a mark in the catalogue when this silo starts, when the membership changes, and every few seconds
/// besides, which catches an activation that a failed write has ended.
/// </summary>
internal sealed class Waker(
    IGrainFactory grains,
    IClusterMembershipService membership,
    SiloStopping siloStopping,
    Clock clock
) : ILifecycleParticipant<ISiloLifecycle>
{
    public static readonly TimeSpan Interval = TimeSpan.FromSeconds(3);

    public static readonly string[] WakeableTypes =
    [
        GrainTypes.Job,
        GrainTypes.Account,
        GrainTypes.Schedule,
        GrainTypes.Flight,
    ];

    public void Participate(ISiloLifecycle lifecycle) =>
        lifecycle.Subscribe<Waker>(ServiceLifecycleStage.Last, StartAsync);

    private Task StartAsync(CancellationToken cancellationToken)
    {
        var stopping = siloStopping.Token;
        Task.Run(() => FollowMembershipAsync(stopping), stopping).Ignore();
        Task.Run(() => RepeatAsync(stopping), stopping).Ignore();
        return Task.CompletedTask;
    }

    private async Task FollowMembershipAsync(CancellationToken stopping)
    {
        await foreach (var _ in membership.MembershipUpdates.WithCancellation(stopping))
            Wake();
    }

    private async Task RepeatAsync(CancellationToken stopping)
    {
        using var timer = new PeriodicTimer(Interval, clock.Background.Provider);
        while (await timer.WaitForNextTickAsync(stopping))
            Wake();
    }

    private void Wake()
    {
        foreach (var catalogue in WakeableTypes.SelectMany(grains.Catalogues<ICatalogueGrain>))
            catalogue.WakeAsync(membership.CurrentSnapshot.Version.Value).Ignore();
    }
}
