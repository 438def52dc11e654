using Medallion.Threading.Postgres;
using Medallion.Threading.Redis;
using StackExchange.Redis;
using static Sluice.Benchmarks.Measure;

namespace Sluice.Benchmarks;

/// <summary>Each caller acquires and releases the key that it is given, again and again.</summary>
internal sealed class LockSides(Servers servers, int callers, Func<int, string> key)
{
    public const string HotKey = "hot";

    public Side Sluice() => new("Sluice", (time, _) => SluiceAsync(time));

    public Side Redis() => new("DistributedLock, Redis in memory", (time, _) => RedisAsync(servers.Redis.Value, time));

    public Side DurableRedis() =>
        new("DistributedLock, Redis with fsync", (time, _) => RedisAsync(servers.DurableRedis.Value, time));

    public Side Postgres() => new("DistributedLock, PostgreSQL", (time, _) => PostgresAsync(time));

    private async Task<Round> SluiceAsync(TimeSpan time)
    {
        var locks = (await servers.Sluice.Value).Sluice.Locks;
        var round = await LockAsync<HeldLock>(time, name => new(locks.AcquireAsync(name)));

        // Idle keys are cleaned up afterwards, which must not run into the peer's round.
        var keysAreNewEachTime = key(0) != key(0);
        if (keysAreNewEachTime)
            await Task.Delay(3000);
        return round;
    }

    /// <summary>DistributedLock polls. Its default of 10 to 800 ms between tries would lose by far more.</summary>
    private async Task<Round> RedisAsync(Task<ConnectionMultiplexer> redis, TimeSpan time)
    {
        var database = (await redis).GetDatabase();
        var provider = new RedisDistributedSynchronizationProvider(database, options =>
            options.BusyWaitSleepTime(TimeSpan.FromMilliseconds(1), TimeSpan.FromMilliseconds(20))
        );
        return await LockAsync(time, name => provider.CreateLock(name).AcquireAsync());
    }

    private async Task<Round> PostgresAsync(TimeSpan time)
    {
        var postgres = await servers.Postgres.Value;
        var provider = new PostgresDistributedSynchronizationProvider(postgres.Connection);
        return await LockAsync(time, name => provider.CreateLock(new PostgresAdvisoryLockKey(name)).AcquireAsync());
    }

    private Task<Round> LockAsync<THandle>(TimeSpan time, Func<string, ValueTask<THandle>> acquire)
        where THandle : IAsyncDisposable
    {
        var inside = 0;
        return LoopAsync(callers, time, async caller =>
        {
            var name = key(caller);
            await using var handle = await acquire(name);
            if (name != HotKey)
                return;
            Check(Interlocked.Increment(ref inside) == 1, "two callers held one lock");
            Interlocked.Decrement(ref inside);
        });
    }
}
