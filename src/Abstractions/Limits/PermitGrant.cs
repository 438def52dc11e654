namespace Sluice;

/// <summary>The answer to a <see cref="PermitRequest"/>.</summary>
[GenerateSerializer, Immutable, Alias("sluice.permit-grant")]
public sealed record PermitGrant : WaitReply
{
    /// <summary>
    /// The call must reach the provider within this time, counted from the request's sending plus
    /// <see cref="WaitReply.Waited"/>.
    /// </summary>
    [Id(0)]
    public TimeSpan Transit { get; init; }

    /// <summary>When not granted: about how long until there is room.</summary>
    [Id(1)]
    public TimeSpan RetryAfter { get; init; }

    /// <summary>
    /// Under a concurrent rule, how long the permit's slot is kept without a renewal, counted likewise. Otherwise null.
    /// </summary>
    [Id(2)]
    public TimeSpan? Lease { get; init; }
}
