namespace Sluice;

/// <summary>How a lock is taken.</summary>
public sealed record LockOptions
{
    internal static readonly LockOptions Default = new();

    private static readonly string MachineName = Environment.MachineName;
    private static readonly TimeSpan LeastLongestHold = TimeSpan.FromMilliseconds(1);
    private static readonly TimeSpan MostLongestHold = TimeSpan.FromDays(3650);

    /// <summary>
    /// How long to wait. Zero tries once; <see cref="System.Threading.Timeout.InfiniteTimeSpan"/> waits for ever.
    /// Default: for ever, but once for the try forms.
    /// </summary>
    public TimeSpan? Timeout { get; init; }

    /// <summary>
    /// How long the lock outlives a holder that has stopped renewing it, from 100 ms to a day. Default: 30 seconds.
    /// </summary>
    public TimeSpan Lease { get; init; } = LockRequest.DefaultLease;

    /// <inheritdoc cref="LockRequest.Mode"/>
    public LockMode Mode { get; init; }

    /// <inheritdoc cref="LockRequest.Max"/>
    public int Max { get; init; } = 1;

    /// <inheritdoc cref="LockRequest.Weight"/>
    public int Weight { get; init; } = 1;

    /// <inheritdoc cref="LockRequest.Owner"/>
    public string? Owner { get; init; }

    /// <inheritdoc cref="LockRequest.Label"/>
    public string? Label { get; init; }

    /// <summary>
    /// After this long, <see cref="HeldLock.Lost"/> is cancelled, and a second later the lock is released. Default: no
    /// limit.
    /// </summary>
    public TimeSpan? LongestHold { get; init; }

    /// <summary>
    /// How long, up to an hour, an unused key can still answer no to <see cref="HeldLock.WrittenSince"/>. Default:
    /// about a second.
    /// </summary>
    public TimeSpan Remember { get; init; }

    /// <summary>The place in the queue of an earlier wait.</summary>
    internal long Ticket { get; init; }

    internal LockRequest NewRequest()
    {
        if (LongestHold is { } longest)
            Require.Between(longest, LeastLongestHold, MostLongestHold, "The longest hold");

        var request = new LockRequest
        {
            Ticket = Ticket,
            Lease = Lease,
            AcceptShortLease = true,
            Mode = Mode,
            Max = Max,
            Weight = Weight,
            Owner = Owner,
            Label = Label,
            Remember = Remember,
            Machine = MachineName,
            ProcessId = Environment.ProcessId,
        };
        request.Check();
        return request;
    }
}
