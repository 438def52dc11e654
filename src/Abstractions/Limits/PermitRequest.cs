namespace Sluice;

/// <summary>Asks for a permit to make one call.</summary>
[GenerateSerializer, Immutable, Alias("sluice.permit-request")]
public sealed record PermitRequest : WaitRequest
{
    /// <summary>
    /// What the call is expected to use, such as 500 <c>tokens</c>. Default: one of <c>calls</c>, and none of anything
    /// else.
    /// </summary>
    [Id(0)]
    public IReadOnlyDictionary<string, long>? Costs { get; init; }

    /// <summary>
    /// The rules that this caller's deployment declares. While deployments declare different rules, all of them apply.
    /// Default: none, and the limit keeps its rules.
    /// </summary>
    [Id(1)]
    public IReadOnlyList<string>? Rules { get; init; }

    /// <summary>Waits behind interactive callers, but gets at least every fifth permit. Default: false.</summary>
    [Id(2)]
    public bool Background { get; init; }

    /// <summary>Refuses the request if it would have to wait and this many wait already. Default: 100,000.</summary>
    [Id(3)]
    public int? QueueLimit { get; init; }

    /// <summary>
    /// How long a concurrent slot is kept without a renewal, from 100 ms to a day. Default: 30 seconds.
    /// </summary>
    [Id(4)]
    public TimeSpan? Lease { get; init; }

    internal override void Check()
    {
        base.Check();
        Limits.Costs.Checked(Costs);
        Require.Between(QueueLimit ?? 0, 0, int.MaxValue, "The queue limit");
        if (Lease is { } lease)
            LockRequest.CheckLease(lease);
    }
}
