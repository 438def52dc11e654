using Sluice.Limits;

namespace Sluice;

/// <summary>How a permit is asked for.</summary>
public sealed record PermitOptions
{
    internal static readonly PermitOptions Default = new();

    private readonly string[]? _rules;

    /// <summary>
    /// How long to wait. Zero tries once. Default: for ever, but once for the try form and for a <c>RateLimiter</c>.
    /// </summary>
    public TimeSpan? Timeout { get; init; }

    /// <inheritdoc cref="PermitRequest.Costs"/>
    public IReadOnlyDictionary<string, long>? Costs { get; init; }

    /// <inheritdoc cref="PermitRequest.Rules"/>
    /// <exception cref="ArgumentException">A rule cannot be read.</exception>
    public IReadOnlyList<string>? Rules
    {
        get => _rules;
        init => _rules = value is { Count: > 0 } ? Rule.Spell(value) : null;
    }

    /// <summary>
    /// Waits behind interactive callers, but gets at least every fifth permit. Default: only in a job's handler.
    /// </summary>
    public bool? Background { get; init; }

    /// <inheritdoc cref="PermitRequest.QueueLimit"/>
    public int? QueueLimit { get; init; }

    /// <summary>
    /// Under a concurrent rule, how long a slot outlives a caller that has died, from 100 ms to a day. Default: 30
    /// seconds.
    /// </summary>
    public TimeSpan? Lease { get; init; }

    internal PermitRequest NewRequest(bool inJob)
    {
        var request = new PermitRequest
        {
            Costs = Limits.Costs.Checked(Costs),
            Rules = _rules,
            Background = Background ?? inJob,
            QueueLimit = QueueLimit,
            Lease = Lease,
        };
        request.Check();
        return request;
    }
}
