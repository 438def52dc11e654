using System.Diagnostics;
using static Sluice.Benchmarks.Measure;

namespace Sluice.Benchmarks;

/// <summary>More work than the server can do.</summary>
internal static class Overload
{
    private const int MostWaiters = 100_000;

    public static async Task RunAsync(Servers servers)
    {
        await FillOneLockAsync(await servers.StartSluiceAsync());

        var server = await servers.StartSluiceAsync();
        var sluice = server.Sluice;
        await sluice.Accounts.OpenAsync("a", "EUR");
        await FloodAsync(server, "deposits to one account", DepositAsync);
        await FloodAsync(server, "locks on new keys", LockAsync);

        Task DepositAsync() => sluice.Accounts.DepositAsync($"{Guid.NewGuid()}", "a", 1);

        Task LockAsync() => sluice.Locks.RunAsync($"{Guid.NewGuid()}", (_, _) => Task.CompletedTask);
    }

    private static async Task FillOneLockAsync(Server server)
    {
        var locks = server.Sluice.Locks;
        await using var held = await locks.AcquireAsync("busy");

        List<Task> waiters = [];
        while (waiters.Count < MostWaiters)
        {
            for (var i = 0; i < 5000; i++)
                waiters.Add(locks.RunAsync("busy", (_, _) => Task.CompletedTask));
            while ((await locks.GetStatusAsync("busy")).WaiterCount < waiters.Count)
                await Task.Delay(20);
        }

        var refusal = await SecondsAsync(async () =>
        {
            var oneMore = await Task.WhenAny(locks.AcquireAsync("busy"));
            Check(oneMore.Exception?.InnerException is QueueFullException, "waiter 100,001 was not refused");
        });
        var megabytes = Memory.Resident(server.Process);
        Print($"100,000 waiters: the server has {megabytes:0} MB, and refuses one more in {refusal * 1000:0} ms.");
        Check(!held.Lost.IsCancellationRequested, "a lease was lost");

        await held.DisposeAsync();
        var serving = await SecondsAsync(() => Task.WhenAll(waiters));
        Print($"They were all served in {serving:0.0} s.");
    }

    /// <summary>For five seconds, work arrives ten times as fast as it is done: nobody waits for an answer.</summary>
    private static async Task FloodAsync(Server server, string what, Func<Task> call)
    {
        var capacity = await CapacityAsync(call);
        await using var held = await server.Sluice.Locks.AcquireAsync("held through it");

        List<Task> calls = [];
        var clock = Stopwatch.StartNew();
        while (clock.Elapsed.TotalSeconds < 5)
        {
            var due = clock.Elapsed.TotalSeconds * 10 * capacity;
            while (calls.Count < due && clock.Elapsed.TotalSeconds < 5)
                calls.Add(call());
            await Task.Delay(5);
        }

        await Task.WhenAny(Task.WhenAll(calls));
        var errors = calls.Select(one => one.Exception?.InnerException);
        var counts = errors.CountBy(error => error?.GetType().Name ?? "done");
        var outcomes = string.Join(", ", counts.Select(count => $"{count.Value:N0} {count.Key}"));
        Print(
            $"{calls.Count:N0} {what} in 5 s, at a capacity of {capacity:N0} a second:",
            $"all answered after {clock.Elapsed.TotalSeconds:0} s ({outcomes}).",
            $"Peak: {Memory.Peak(server.Process):0} MB."
        );

        Check(errors.All(error => error is null or SluiceException), "a refusal was not typed");
        Check(!held.Lost.IsCancellationRequested, "a lease was lost");
        Print($"Afterwards it does {await CapacityAsync(call):N0} a second.");
    }

    private static async Task<double> CapacityAsync(Func<Task> call)
    {
        var round = await LoopAsync(64, TimeSpan.FromSeconds(3), _ => call());
        return round.PerSecond;
    }
}
