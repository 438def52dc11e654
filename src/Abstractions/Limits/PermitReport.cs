namespace Sluice;

/// <summary>What the provider said in its reply to a permitted call.</summary>
[GenerateSerializer, Immutable, Alias("sluice.permit-report")]
public sealed record PermitReport
{
    /// <summary>Pauses every caller of the limit for this long, at most an hour. Default: no pause.</summary>
    [Id(0)]
    public TimeSpan? RetryAfter { get; init; }
}
