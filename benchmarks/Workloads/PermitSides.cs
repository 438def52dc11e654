using RedisRateLimiting;
using static Sluice.Benchmarks.Measure;

namespace Sluice.Benchmarks;

/// <summary>64 callers take permits from one limit that is never reached.</summary>
internal sealed class PermitSides(Servers servers)
{
    public Side Sluice() => new("Sluice", (time, _) => SluiceAsync(time));

    public Side Redis() => new("RedisRateLimiting, in memory", (time, _) => RedisAsync(time));

    private async Task<Round> SluiceAsync(TimeSpan time)
    {
        var limits = (await servers.Sluice.Value).Sluice.Limits;
        var name = Workloads.NewId();
        await limits.SetAsync(name, ["1000000000/h"]);

        var round = await LoopAsync(64, time, async _ =>
        {
            var permit = await limits.AcquireAsync(name);
            await permit.DisposeAsync();
        });

        var status = await limits.GetStatusAsync(name);
        Check(status.Rules[0].Used == round.Count, "the limit did not count every permit");
        return round;
    }

    private async Task<Round> RedisAsync(TimeSpan time)
    {
        var redis = await servers.Redis.Value;
        var options = new RedisTokenBucketRateLimiterOptions
        {
            ConnectionMultiplexerFactory = () => redis,
            TokenLimit = 1_000_000_000,
            TokensPerPeriod = 1_000_000_000,
            ReplenishmentPeriod = TimeSpan.FromHours(1),
        };
        await using var limiter = new RedisTokenBucketRateLimiter<string>(Workloads.NewId(), options);

        return await LoopAsync(64, time, async _ =>
        {
            using var lease = await limiter.AcquireAsync();
            Check(lease.IsAcquired, "a permit was refused");
        });
    }
}
