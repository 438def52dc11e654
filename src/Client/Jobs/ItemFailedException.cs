namespace Sluice;

/// <summary>Thrown by a handler to fail an attempt in its own words.</summary>
public sealed class ItemFailedException(string message, Exception? innerException = null)
    : SluiceException(message, innerException)
{
    /// <summary>Whether the item gets its remaining attempts. Default: false.</summary>
    public bool Retry { get; init; }

    /// <summary>A value to record beside the error, such as the reply that was refused. Default: none.</summary>
    public object? Output { get; init; }

    /// <summary>
    /// Says that the provider asked to slow down. The item runs again without using up an attempt, at most 20 times.
    /// Default: false.
    /// </summary>
    public bool Throttled { get; init; }

    /// <summary>
    /// The least wait before the next attempt, at most an hour. If throttled, it pauses the job's limit too. Default:
    /// only the backoff.
    /// </summary>
    public TimeSpan? RetryAfter { get; init; }
}
