namespace Sluice.Limits;

/// <summary>A limit's record. Its times are distances from <paramref name="WrittenAt"/>.</summary>
/// <param name="WrittenAt">The wall clock when the write began.</param>
/// <param name="Meters">Each rule, and what counts against it.</param>
/// <param name="Block">How many more permits the writer may grant from memory.</param>
/// <param name="PausedFor">How much longer the provider's pause lasts.</param>
[GenerateSerializer, Immutable, Alias("sluice.limit-record")]
internal sealed record LimitRecord(DateTimeOffset WrittenAt, StoredMeter[] Meters, long Block, TimeSpan PausedFor);

/// <param name="Rule">The rule's text.</param>
/// <param name="Times">When each amount began to count, in ticks.</param>
/// <param name="Amounts">The amounts.</param>
/// <param name="RestedIn">For a paced rule, when its whole burst is back.</param>
[GenerateSerializer, Immutable, Alias("sluice.limit-meter")]
internal sealed record StoredMeter(string Rule, long[] Times, long[] Amounts, TimeSpan RestedIn);
