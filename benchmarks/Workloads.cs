using System.Globalization;
using System.Net;
using Hangfire;
using Hangfire.Redis.StackExchange;
using Medallion.Threading.Postgres;
using Medallion.Threading.Redis;
using RedisRateLimiting;
using static Sluice.Benchmarks.Measure;

namespace Sluice.Benchmarks;

/// <summary>The work that Sluice and its peers are compared on. Each checks its own result.</summary>
internal sealed class Workloads(Servers servers)
{
    private const int Accounts = 1000;

    private const string Ledger = """
        CREATE TABLE accounts (id int PRIMARY KEY, balance numeric NOT NULL);
        CREATE TABLE operations (id text PRIMARY KEY);
        CREATE TABLE entries (id bigserial PRIMARY KEY, account int, operation text, at timestamptz DEFAULT now(), amount numeric, balance numeric);
        CREATE INDEX ON entries (account, id);
        INSERT INTO accounts SELECT i, 1000000 FROM generate_series(0, 999) i;
        CREATE FUNCTION transfer(operation text, sender int, receiver int, amount numeric) RETURNS boolean AS $$
        DECLARE left_over numeric; received numeric;
        BEGIN
          INSERT INTO operations VALUES (operation) ON CONFLICT DO NOTHING;
          IF NOT FOUND THEN RETURN true; END IF;
          PERFORM 1 FROM accounts WHERE id IN (sender, receiver) ORDER BY id FOR NO KEY UPDATE;
          UPDATE accounts SET balance = balance - amount WHERE id = sender AND balance >= amount RETURNING balance INTO left_over;
          IF NOT FOUND THEN RETURN false; END IF;
          UPDATE accounts SET balance = balance + amount WHERE id = receiver RETURNING balance INTO received;
          INSERT INTO entries (account, operation, amount, balance) VALUES (sender, operation, -amount, left_over), (receiver, operation, amount, received);
          RETURN true;
        END $$ LANGUAGE plpgsql;
        """;

    private static int _hangfireDone;
    private Task? _accountsOpened;
    private Task? _ledgerMade;
    private long _lastId;

    public List<Workload> All() =>
        [
            new(
                "lock-single",
                1.5,
                SluiceLocks(1, _ => "single"),
                RedisLocks(1, _ => "single"),
                PostgresLocks(1, _ => "single")
            ),
            new(
                "lock-spread",
                1.5,
                SluiceLocks(64, caller => $"key{caller}"),
                RedisLocks(64, caller => $"key{caller}")
            ),
            new("lock-hot", 2.5, SluiceLocks(16, _ => "hot"), RedisLocks(16, _ => "hot")),
            new("lock-cold", 0.4, SluiceLocks(64, _ => NewId()), RedisLocks(64, _ => NewId(), durable: true)),
            new(
                "permits",
                5,
                new("Sluice", SluicePermitsAsync),
                new("RedisRateLimiting, in memory", RedisPermitsAsync)
            ),
            new("transfer-spread", 1.5, SluiceTransfers(hot: false), PostgresTransfers(hot: false)),
            new("transfer-hot", 5, SluiceTransfers(hot: true), PostgresTransfers(hot: true)),
            new(
                "job-empty",
                3,
                new("Sluice", SluiceEmptyAsync),
                new("BullMQ, Redis in memory", BullAsync),
                new("Hangfire, Redis in memory, 2,000 items", HangfireAsync)
            ),
            new("job-http", 0.6, new("Sluice", SluiceHttpAsync), new("Parallel.ForEachAsync", PlainHttpAsync)),
        ];

    public static void HangfireItem() => Interlocked.Increment(ref _hangfireDone);

    private static (int From, int To) Parties(int caller, bool hot) =>
        hot ? (1 + caller, 0)
        : Random.Shared.Next(Accounts) is var from ? (from, (from + 1 + Random.Shared.Next(Accounts - 1)) % Accounts)
        : default;

    private static Task<Round> LockAsync<THandle>(
        int callers,
        TimeSpan time,
        Func<int, string> key,
        Func<string, ValueTask<THandle>> acquire
    )
        where THandle : IAsyncDisposable
    {
        var inside = 0;
        return LoopAsync(callers, time, async caller =>
        {
            var name = key(caller);
            await using var handle = await acquire(name);
            if (name != "hot")
                return;
            Check(Interlocked.Increment(ref inside) == 1, "two callers held one lock");
            Interlocked.Decrement(ref inside);
        });
    }

    private string NewId() => $"id{Interlocked.Increment(ref _lastId)}";

    private Side SluiceLocks(int callers, Func<int, string> key) => new("Sluice", async (time, _) =>
        {
            var locks = (await servers.Sluice.Value).Sluice.Locks;
            var round = await LockAsync<HeldLock>(callers, time, key, name => new(locks.AcquireAsync(name)));

            // Idle keys are cleaned up afterwards, which must not run into the peer's round.
            await Task.Delay(key(0) == key(0) ? 0 : 3000);
            return round;
        });

    /// <summary>DistributedLock polls. Its default of 10 to 800 ms between tries would lose by far more.</summary>
    private Side RedisLocks(int callers, Func<int, string> key, bool durable = false) =>
        new($"DistributedLock, Redis {(durable ? "with fsync" : "in memory")}", async (time, _) =>
        {
            var database = (await (durable ? servers.DurableRedis : servers.Redis).Value).GetDatabase();
            var provider = new RedisDistributedSynchronizationProvider(database, options =>
                options.BusyWaitSleepTime(TimeSpan.FromMilliseconds(1), TimeSpan.FromMilliseconds(20))
            );
            return await LockAsync(callers, time, key, name => provider.CreateLock(name).AcquireAsync());
        });

    private Side PostgresLocks(int callers, Func<int, string> key) =>
        new("DistributedLock, PostgreSQL", async (time, _) =>
        {
            var provider = new PostgresDistributedSynchronizationProvider((await servers.Postgres.Value).Connection);
            return await LockAsync(callers, time, key, name =>
                provider.CreateLock(new PostgresAdvisoryLockKey(name)).AcquireAsync()
            );
        });

    private async Task<Round> SluicePermitsAsync(TimeSpan time, int items)
    {
        var (limits, name) = ((await servers.Sluice.Value).Sluice.Limits, NewId());
        await limits.SetAsync(name, ["1000000000/h"]);
        var round = await LoopAsync(64, time, async _ => await (await limits.AcquireAsync(name)).DisposeAsync());
        Check((await limits.GetStatusAsync(name)).Rules[0].Used == round.Count, "the limit did not count every permit");
        return round;
    }

    private async Task<Round> RedisPermitsAsync(TimeSpan time, int items)
    {
        var redis = await servers.Redis.Value;
        await using var limiter = new RedisTokenBucketRateLimiter<string>(
            NewId(),
            new()
            {
                ConnectionMultiplexerFactory = () => redis,
                TokenLimit = 1_000_000_000,
                TokensPerPeriod = 1_000_000_000,
                ReplenishmentPeriod = TimeSpan.FromHours(1),
            }
        );
        return await LoopAsync(64, time, async _ =>
        {
            using var lease = await limiter.AcquireAsync();
            Check(lease.IsAcquired, "a permit was refused");
        });
    }

    private Side SluiceTransfers(bool hot) => new("Sluice", async (time, _) =>
        {
            var accounts = (await servers.Sluice.Value).Sluice.Accounts;
            await (_accountsOpened ??= ForAsync(Accounts, 64, async i =>
                {
                    await accounts.OpenAsync($"a{i}", "EUR");
                    await accounts.DepositAsync(NewId(), $"a{i}", 1_000_000);
                }));
            var before = await accounts.GetBalanceAsync("a0");
            var round = await LoopAsync(64, time, async caller =>
            {
                var (from, to) = Parties(caller, hot);
                Check(
                    (await accounts.TransferAsync(Guid.NewGuid().ToString(), $"a{from}", $"a{to}", 1)).Applied,
                    "a transfer was refused"
                );
            });
            var balances = await Task.WhenAll(
                Enumerable.Range(0, Accounts).Select(i => accounts.GetBalanceAsync($"a{i}"))
            );
            Check(
                balances.Sum() == Accounts * 1_000_000m && (!hot || balances[0] == before + round.Count),
                "the balances do not add up"
            );
            return round;
        });

    private Side PostgresTransfers(bool hot) => new("PostgreSQL function", async (time, _) =>
        {
            var source = (await servers.Postgres.Value).Source;
            await (_ledgerMade ??= source.CreateCommand(Ledger).ExecuteNonQueryAsync());
            var round = await LoopAsync(64, time, async caller =>
            {
                var (from, to) = Parties(caller, hot);
                await using var call = source.CreateCommand("SELECT transfer($1, $2, $3, 1)");
                call.Parameters.AddRange(
                    (Npgsql.NpgsqlParameter[])
                        [new() { Value = Guid.NewGuid().ToString() }, new() { Value = from }, new() { Value = to }]
                );
                Check(await call.ExecuteScalarAsync() is true, "a transfer was refused");
            });
            Check(
                await source.CreateCommand("SELECT sum(balance) FROM accounts").ExecuteScalarAsync()
                    is Accounts * 1_000_000m,
                "the balances do not add up"
            );
            return round;
        });

    private async Task<Round> SluiceEmptyAsync(TimeSpan time, int items) =>
        await SluiceJobAsync<int>("echo", null, items, (item, value) => item == value);

    private async Task<Round> SluiceHttpAsync(TimeSpan time, int items) =>
        await SluiceJobAsync<Reply>(
            "http",
            new { Url = await servers.Nginx.Value + "/{{line}}" },
            items,
            (item, reply) => reply.Body == $"/{item}"
        );

    private async Task<Round> SluiceJobAsync<TResult>(
        string handler,
        object? settings,
        int items,
        Func<int, TResult, bool> isRight
    )
    {
        var (jobs, next) = ((await servers.Sluice.Value).Sluice.Jobs, 0);
        var seconds = await SecondsAsync(async () =>
        {
            await foreach (
                var result in (
                    await jobs.StartAsync<int, TResult>(
                        handler,
                        Enumerable.Range(0, items),
                        new() { Parallel = 64, Settings = settings }
                    )
                ).ResultsAsync()
            )
                Check(isRight(next++, result.Value), "an item has the wrong result");
        });
        Check(next == items, "results are missing");
        return new(items / seconds);
    }

    private async Task<Round> BullAsync(TimeSpan time, int items)
    {
        var (redis, folder) = (await servers.Redis.Value, Path.Combine(Servers.Root, "benchmarks"));
        if (!Directory.Exists(Path.Combine(folder, "node_modules", "bullmq")))
            await servers.RunAsync("npm", "install", "--prefix", folder, "--ignore-scripts", "--no-package-lock");
        var seconds = await servers.RunAsync(
            "node",
            Path.Combine(folder, "bullmq.js"),
            $"{((IPEndPoint)redis.GetEndPoints()[0]).Port}",
            $"{items}"
        );
        await redis.GetServers()[0].FlushDatabaseAsync();
        return new(items / double.Parse(seconds, CultureInfo.InvariantCulture));
    }

    /// <summary>At its pace 100,000 items would take minutes.</summary>
    private async Task<Round> HangfireAsync(TimeSpan time, int items)
    {
        (items, _hangfireDone) = (items / 50, 0);
        var storage = new RedisStorage(await servers.Redis.Value, new RedisStorageOptions { Prefix = $"{NewId()}:" });
        using var server = new BackgroundJobServer(new BackgroundJobServerOptions { WorkerCount = 64 }, storage);
        var client = new BackgroundJobClient(storage);
        return new(
            items
                / await SecondsAsync(async () =>
                {
                    await ForAsync(items, 4, _ => Task.FromResult(client.Enqueue(() => HangfireItems.Run())));
                    while (Volatile.Read(ref _hangfireDone) < items)
                        await Task.Delay(5);
                })
        );
    }

    private async Task<Round> PlainHttpAsync(TimeSpan time, int items)
    {
        using var http = new HttpClient { BaseAddress = new(await servers.Nginx.Value) };
        return new(
            items
                / await SecondsAsync(() =>
                    ForAsync(items, 64, async item =>
                        Check(await http.GetStringAsync($"/{item}") == $"/{item}", "a reply is wrong")
                    )
                )
        );
    }

    private sealed record Reply(int Status, string Body);
}

/// <summary>Hangfire runs only public methods.</summary>
public static class HangfireItems
{
    public static void Run() => Workloads.HangfireItem();
}
