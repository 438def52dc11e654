namespace Sluice;

/// <summary>
/// There was no permit within the longest wait, or the queue was longer than the caller allows. Nothing was charged.
/// </summary>
[GenerateSerializer, Alias("sluice.error.permit-refused")]
public sealed class PermitRefusedException(string message) : SluiceException(message)
{
    /// <summary>About how long until there is room.</summary>
    [Id(0)]
    public TimeSpan RetryAfter { get; init; }
}
