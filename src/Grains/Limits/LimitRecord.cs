namespace Sluice.Limits;

/// <summary>A limit's record. Its times are distances from <paramref name="WrittenAt"/>.</summary>
/// <param name="WrittenAt">The wall clock when the write began.</param>
/// <param name="Rules">Who has asked for which rules.</param>
/// <param name="Meters">Each rule in force, and what counts against it.</param>
/// <param name="Blocks">How much more of each cost the writer may grant from memory.</param>
/// <param name="BlockLife">For how long it may.</param>
/// <param name="Slots">The calls in flight under a concurrent rule.</param>
/// <param name="Brake">The pauses.</param>
/// <param name="Allowances">What the provider said is left.</param>
/// <param name="Commands">The ids of the last commands.</param>
[GenerateSerializer, Immutable, Alias("sluice.limit-record")]
internal sealed record LimitRecord(
    DateTimeOffset WrittenAt,
    StoredRules Rules,
    StoredMeter[] Meters,
    Dictionary<string, long> Blocks,
    TimeSpan BlockLife,
    StoredSlot[] Slots,
    StoredBrake Brake,
    RemainingQuota[] Allowances,
    Guid[] Commands
);

/// <param name="Set">The rules that were set outright, while they outrank the declared ones.</param>
/// <param name="Declared">Of each declaration, the rules that have not lapsed.</param>
/// <param name="Seen">The hashes of recent declarations, lapsed or not.</param>
/// <param name="HeardAt">When each declaration was last heard, by the wall clock; null in the first format.</param>
[GenerateSerializer, Immutable, Alias("sluice.limit-rules")]
internal sealed record StoredRules(string[]? Set, string[][] Declared, ulong[] Seen, DateTimeOffset[]? HeardAt = null);

/// <param name="Rule">The rule's text.</param>
/// <param name="Times">When each amount began to count, in ticks.</param>
/// <param name="Amounts">The amounts.</param>
/// <param name="InTransit">What was granted and may not have arrived.</param>
/// <param name="RestedIn">For a paced rule, when its whole burst is back.</param>
[GenerateSerializer, Immutable, Alias("sluice.limit-meter")]
internal sealed record StoredMeter(string Rule, long[] Times, long[] Amounts, long InTransit, TimeSpan RestedIn);

[GenerateSerializer, Immutable, Alias("sluice.limit-slot")]
internal readonly record struct StoredSlot(Guid Id, TimeSpan Lease);

/// <param name="Paused">Whether an operator has paused the limit.</param>
/// <param name="ResumesIn">When the provider's pause ends, or ended.</param>
/// <param name="Pace">The calls a second with which it resumes; 0 once it is at full speed.</param>
/// <param name="Cause">Why.</param>
[GenerateSerializer, Immutable, Alias("sluice.limit-brake")]
internal sealed record StoredBrake(bool Paused, TimeSpan ResumesIn, double Pace, string? Cause);
