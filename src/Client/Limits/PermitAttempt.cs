namespace Sluice;

/// <summary>What came of trying for a permit.</summary>
/// <param name="Permit">The permit; null if there was none, and then nothing was charged.</param>
/// <param name="RetryAfter">If there was none, about how long until there is room.</param>
public readonly record struct PermitAttempt(Permit? Permit, TimeSpan RetryAfter);
