using Orleans.Concurrency;
using Sluice.Storage;

namespace Sluice.Locks;

/// <summary>
/// A durable counter from which many keys draw their fencing tokens, so that an idle key needs no record.
/// </summary>
[Alias("sluice.ITokenGrain")]
internal interface ITokenGrain : IGrainWithStringKey
{
    /// <summary>
    /// Gives the first of <see cref="TokenGrain.BlockSize"/> tokens, all higher than any drawn before this call was
    /// sent.
    /// </summary>
    [Alias("Draw")]
    Task<long> DrawAsync();
}

[GenerateSerializer, Immutable, Alias("sluice.token-record")]
internal sealed record TokenRecord(long Next);

/// <summary>The next token of one counter.</summary>
internal sealed class TokenCounter
{
    /// <summary>The clock moves a counter no further than this, however wrong it is.</summary>
    private const long HighestSkip = 1L << 52;

    private static readonly DateTimeOffset Epoch = new(2026, 1, 1, 0, 0, 0, TimeSpan.Zero);

    private long _next;

    /// <summary>
    /// The record alone keeps tokens rising. Skipping ahead to the microseconds since 2026 keeps them so after a
    /// restore from a backup too.
    /// </summary>
    public TokenCounter(TokenRecord? record, DateTimeOffset utcNow)
    {
        var microseconds = (long)(utcNow - Epoch).TotalMicroseconds;
        var skipTo = Math.Min(microseconds, HighestSkip);
        _next = Math.Max(record?.Next ?? 1, skipTo);
    }

    /// <summary>Gives the first of this many tokens.</summary>
    public long Take(int count)
    {
        var first = _next;
        _next += count;
        return first;
    }

    public TokenRecord Snapshot() => new(_next);
}

[Reentrant, GrainType(Type)]
internal sealed class TokenGrain(GrainServices services)
    : DurableGrain<TokenRecord, TokenCounter>(services, "tokens"),
        ITokenGrain
{
    public const int BlockSize = 1000;
    private const string Type = "sluice.tokens";
    private const int Shards = 4;

    public static ITokenGrain Of(IGrainFactory grains, string key) =>
        grains.Get<ITokenGrain>(Type, $"{key.StableHash() % Shards}");

    public async Task<long> DrawAsync()
    {
        var first = State.Take(BlockSize);

        // Never from a block stored ahead: a stale counter would answer too low.
        await CommitAsync();
        return first;
    }

    protected override TokenCounter Load(TokenRecord? record) => new(record, Clock.UtcNow);

    protected override TokenRecord Snapshot() => State.Snapshot();
}
