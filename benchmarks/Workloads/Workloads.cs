namespace Sluice.Benchmarks;

/// <summary>The work that Sluice and its peers are compared on. Each side checks its own result.</summary>
internal static class Workloads
{
    private static long _lastId;

    public static List<Workload> All(Servers servers)
    {
        var single = new LockSides(servers, callers: 1, key: _ => "single");
        var spread = new LockSides(servers, callers: 64, key: caller => $"key{caller}");
        var hot = new LockSides(servers, callers: 16, key: _ => LockSides.HotKey);
        var cold = new LockSides(servers, callers: 64, key: _ => NewId());
        var permits = new PermitSides(servers);
        var transfers = new TransferSides(servers);
        var emptyJobs = new EmptyJobSides(servers);
        var httpJobs = new HttpJobSides(servers);

        return
        [
            new("lock-single", Target: 1.5, single.Sluice(), single.Redis(), single.Postgres()),
            new("lock-spread", Target: 1.5, spread.Sluice(), spread.Redis()),
            new("lock-hot", Target: 2.5, hot.Sluice(), hot.Redis()),
            new("lock-cold", Target: 0.4, cold.Sluice(), cold.DurableRedis()),
            new("permits", Target: 5, permits.Sluice(), permits.Redis()),
            new("transfer-spread", Target: 1.5, transfers.Sluice(hot: false), transfers.Postgres(hot: false)),
            new("transfer-hot", Target: 5, transfers.Sluice(hot: true), transfers.Postgres(hot: true)),
            new("job-empty", Target: 3, emptyJobs.Sluice(), emptyJobs.BullMQ(), emptyJobs.Hangfire()),
            new("job-http", Target: 0.6, httpJobs.Sluice(), httpJobs.PlainLoop()),
        ];
    }

    public static string NewId() => $"id{Interlocked.Increment(ref _lastId)}";
}
