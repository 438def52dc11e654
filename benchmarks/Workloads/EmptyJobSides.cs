using System.Globalization;
using System.Net;
using Hangfire;
using Hangfire.Redis.StackExchange;
using static Sluice.Benchmarks.Measure;

namespace Sluice.Benchmarks;

/// <summary>Items that do nothing, 64 at once.</summary>
internal sealed class EmptyJobSides(Servers servers)
{
    public Side Sluice() => new("Sluice", (_, items) => SluiceAsync(items));

    public Side BullMQ() => new("BullMQ, Redis in memory", (_, items) => BullAsync(items));

    /// <summary>At its pace 100,000 items would take minutes.</summary>
    public Side Hangfire() => new("Hangfire, Redis in memory, 2,000 items", (_, items) => HangfireAsync(items / 50));

    private async Task<Round> SluiceAsync(int items)
    {
        var server = await servers.Sluice.Value;
        return await SluiceJob.RunAsync<int>(server, "echo", settings: null, items, (item, value) => item == value);
    }

    private async Task<Round> BullAsync(int items)
    {
        var redis = await servers.Redis.Value;
        var processes = servers.Processes;
        var folder = Path.Combine(Checkout.Benchmarks, "Workloads", "BullMQ");
        if (!Directory.Exists(Path.Combine(folder, "node_modules", "bullmq")))
            await processes.RunAsync("npm", "install", "--prefix", folder, "--ignore-scripts", "--no-package-lock");

        var port = ((IPEndPoint)redis.GetEndPoints()[0]).Port;
        var seconds = await processes.RunAsync("node", Path.Combine(folder, "bullmq.js"), $"{port}", $"{items}");
        await redis.GetServers()[0].FlushDatabaseAsync();
        return new(items / double.Parse(seconds, CultureInfo.InvariantCulture));
    }

    private async Task<Round> HangfireAsync(int items)
    {
        HangfireItems.Reset();
        var options = new RedisStorageOptions { Prefix = $"{Workloads.NewId()}:" };
        var storage = new RedisStorage(await servers.Redis.Value, options);
        using var server = new BackgroundJobServer(new BackgroundJobServerOptions { WorkerCount = 64 }, storage);
        var client = new BackgroundJobClient(storage);

        var seconds = await SecondsAsync(async () =>
        {
            await ForAsync(items, 4, _ => Task.FromResult(client.Enqueue(() => HangfireItems.Run())));
            while (HangfireItems.Done < items)
                await Task.Delay(5);
        });
        return new(items / seconds);
    }
}

/// <summary>Hangfire runs only public methods.</summary>
public static class HangfireItems
{
    private static int _done;

    internal static int Done => Volatile.Read(ref _done);

    public static void Run() => Interlocked.Increment(ref _done);

    internal static void Reset() => _done = 0;
}
