using Sluice.Time;

namespace Sluice.Cluster;

/// <summary>How this process has been faring with its cluster.</summary>
internal sealed class ConnectionState(Clock clock) : IClusterConnectionStatusObserver
{
    private const long Never = -1;

    private long _disconnectedAt = Never;
    private long _failedAt = Never;

    /// <summary>How long there has been no connection to any gateway. On a silo it is always zero.</summary>
    public TimeSpan DisconnectedFor => Since(Volatile.Read(ref _disconnectedAt)) ?? TimeSpan.Zero;

    /// <summary>How long ago a call last failed; null if none has.</summary>
    public TimeSpan? SinceFailure => Since(Volatile.Read(ref _failedAt));

    public void NoteFailure() => Volatile.Write(ref _failedAt, clock.Background.Now.Ticks);

    public void NotifyGatewayCountChanged(
        int currentNumberOfGateways,
        int previousNumberOfGateways,
        bool connectionRecovered
    )
    {
        if (currentNumberOfGateways > 0)
            Volatile.Write(ref _disconnectedAt, Never);
        else
            NotifyClusterConnectionLost();
    }

    public void NotifyClusterConnectionLost() =>
        Interlocked.CompareExchange(ref _disconnectedAt, clock.Background.Now.Ticks, Never);

    private TimeSpan? Since(long ticks) => ticks == Never ? null : clock.Background.Now - TimeSpan.FromTicks(ticks);
}
