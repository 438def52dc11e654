namespace Sluice;

/// <summary>One limit: a list of rules and a queue. The grain's key is the limit's name, up to 256 characters.</summary>
[Alias("sluice.IRateLimiterGrain")]
public interface IRateLimiterGrain : IGrainWithStringKey
{
    /// <summary>Replaces the rules, keeping the usage so far. A limit with no rules grants at once, unless it is paused.</summary>
    /// <param name="rules">Rules such as <c>20/min</c> or <c>100/s burst 10</c>.</param>
    /// <exception cref="ArgumentException">A rule cannot be read.</exception>
    [Alias("SetRules")]
    Task SetRulesAsync(string[] rules);

    /// <summary>
    /// Waits one round for a permit. Repeat the request until it is granted, and after any failure. Make the call at once, then
    /// report it with <see cref="CompleteAsync"/>. To stop waiting, or if the permit goes unused, call <see cref="ReturnAsync"/>.
    /// </summary>
    /// <exception cref="QueueFullException">The limit has too many waiters.</exception>
    [Alias("Acquire")]
    Task<PermitGrant> AcquireAsync(PermitRequest request);

    /// <summary>Says that the permit's call has had its reply. Optional, but it frees quota sooner. Repeating it is harmless.</summary>
    /// <param name="id">The id of the granted request.</param>
    /// <param name="report">What the provider said, if anything.</param>
    [Alias("Complete")]
    Task CompleteAsync(Guid id, PermitReport? report = null);

    /// <summary>Ends the request's wait, or gives back its unused permit. Repeating it is harmless.</summary>
    /// <param name="id">The id of the request.</param>
    [Alias("Return")]
    Task ReturnAsync(Guid id);

    /// <summary>Reads the rules, their use and the queue.</summary>
    [Alias("GetStatus")]
    Task<LimitStatus> GetStatusAsync();
}
