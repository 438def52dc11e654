namespace Sluice;

/// <summary>How a lock is taken.</summary>
public sealed record LockOptions
{
    internal static readonly LockOptions Default = new();

    /// <summary>
    /// How long to wait. Zero tries once; <see cref="System.Threading.Timeout.InfiniteTimeSpan"/> waits for ever.
    /// Default: for ever, but once for the try forms.
    /// </summary>
    public TimeSpan? Timeout { get; init; }

    /// <summary>How long the lock outlives a holder that has stopped renewing it, from 100 ms to a day. Default: 30 seconds.</summary>
    public TimeSpan Lease { get; init; } = LockRequest.DefaultLease;
}
