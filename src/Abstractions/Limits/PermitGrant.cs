namespace Sluice;

/// <summary>The answer to a <see cref="PermitRequest"/>.</summary>
[GenerateSerializer, Immutable, Alias("sluice.permit-grant")]
public sealed record PermitGrant : WaitReply
{
    /// <summary>The call must reach the provider within this time, counted from the request's sending plus <see cref="WaitReply.Waited"/>.</summary>
    [Id(0)]
    public TimeSpan Transit { get; init; }

    /// <summary>When not granted: the least time until the rules have room again.</summary>
    [Id(1)]
    public TimeSpan RetryAfter { get; init; }
}
