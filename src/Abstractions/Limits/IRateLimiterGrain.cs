namespace Sluice;

/// <summary>
/// One limit: a list of rules and a queue. The grain's key is the limit's name, up to 256 characters. Where a method
/// takes a <c>command</c>, give it a new id and repeat that id after a failure; then a late copy cannot undo a later
/// command.
/// </summary>
[Alias("sluice.IRateLimiterGrain")]
public interface IRateLimiterGrain : IGrainWithStringKey
{
    /// <summary>
    /// Replaces the rules, keeping the usage so far. They outrank the rules that requests have declared until now. A
    /// limit with no rules grants at once, unless it is paused.
    /// </summary>
    /// <param name="rules">Up to 8 rules, such as <c>20/min</c> or <c>10 concurrent</c>.</param>
    /// <param name="command">Names this change. Default: none.</param>
    /// <exception cref="ArgumentException">A rule cannot be read.</exception>
    [Alias("SetRules")]
    Task SetRulesAsync(string[] rules, Guid command = default);

    /// <summary>
    /// Waits one round for a permit. Repeat the request until it is granted, and after any failure. Make the call at
    /// once, then report it with <see cref="CompleteAsync"/>. To stop waiting, or if the permit goes unused, call
    /// <see cref="ReturnAsync"/>.
    /// </summary>
    /// <exception cref="ArgumentException">The request could never fit a rule.</exception>
    /// <exception cref="PermitRefusedException">The request's queue limit is reached.</exception>
    /// <exception cref="QueueFullException">The limit has 100,000 waiters.</exception>
    [Alias("Acquire")]
    Task<PermitGrant> AcquireAsync(PermitRequest request);

    /// <summary>Keeps a permit's slot under a concurrent rule. Call it about ten times a lease.</summary>
    /// <param name="id">The id of the granted request.</param>
    /// <returns>How long the slot is kept from the sending of this call, or null if it is gone.</returns>
    [Alias("Renew")]
    Task<TimeSpan?> RenewAsync(Guid id);

    /// <summary>
    /// Says that the permit's call is over, which frees its slot, and its quota sooner. Repeating it is harmless.
    /// </summary>
    /// <param name="id">The id of the granted request.</param>
    /// <param name="report">What the provider said, and what the call cost. Default: nothing.</param>
    [Alias("Complete")]
    Task CompleteAsync(Guid id, PermitReport? report = null);

    /// <summary>Ends the request's wait, or gives back its unused permit. Repeating it is harmless.</summary>
    /// <param name="id">The id of the request.</param>
    [Alias("Return")]
    Task ReturnAsync(Guid id);

    /// <summary>Grants nothing until <see cref="ResumeAsync"/>. Callers keep their places.</summary>
    [Alias("Pause")]
    Task PauseAsync(Guid command = default);

    /// <summary>Ends a pause, also one that the provider asked for.</summary>
    [Alias("Resume")]
    Task ResumeAsync(Guid command = default);

    /// <summary>Reads the rules, their use and the queue.</summary>
    [Alias("GetStatus")]
    Task<LimitStatus> GetStatusAsync();
}
