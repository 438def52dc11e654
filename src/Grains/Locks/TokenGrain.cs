using Orleans.Concurrency;
using Sluice.Storage;

namespace Sluice.Locks;

/// <summary>A durable counter from which many keys draw their fencing tokens, so that an idle key needs no record.</summary>
[Alias("sluice.ITokenGrain")]
internal interface ITokenGrain : IGrainWithStringKey
{
    /// <summary>Gives the first of <see cref="TokenGrain.BlockSize"/> tokens, all higher than any drawn before this call was sent.</summary>
    [Alias("Draw")]
    Task<long> DrawAsync();
}

[GenerateSerializer, Immutable, Alias("sluice.token-record")]
internal sealed record TokenRecord(long Next);

[Reentrant, GrainType(Type)]
internal sealed class TokenGrain(GrainServices services)
    : DurableGrain<TokenRecord, object>(services, "tokens"),
        ITokenGrain
{
    public const int BlockSize = 1000;
    private const string Type = "sluice.tokens";
    private const int Shards = 4;

    private long _next;

    public static ITokenGrain Of(IGrainFactory grains, string key) =>
        grains.Get<ITokenGrain>(Type, $"{key.StableHash() % Shards}");

    public async Task<long> DrawAsync()
    {
        var first = _next;
        _next += BlockSize;

        // Never from a block stored ahead: a stale counter would answer too low.
        await CommitAsync();
        return first;
    }

    protected override object Load(TokenRecord? record)
    {
        Fill(record);
        return this;
    }

    /// <summary>The record alone keeps tokens rising. Skipping ahead to the microseconds since 2026 keeps them so after a restore from a backup too.</summary>
    private void Fill(TokenRecord? record) =>
        _next = Math.Max(
            record?.Next ?? 1,
            Math.Min(
                (long)(Clock.UtcNow - new DateTimeOffset(2026, 1, 1, 0, 0, 0, TimeSpan.Zero)).TotalMicroseconds,
                1L << 52
            )
        );

    protected override TokenRecord Snapshot() => new(_next);
}
