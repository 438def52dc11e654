using Microsoft.Extensions.DependencyInjection;
using Sluice.Testing;
using static Sluice.Benchmarks.Measure;

namespace Sluice.Benchmarks;

/// <summary>The storage calls and grain calls that each operation costs, on a slow store.</summary>
internal static class Writes
{
    private const int JobItems = 10_000;

    public static async Task RunAsync()
    {
        var counter = new CallCounter();
        await using var cluster = await LocalCluster.StartAsync(
            new()
            {
                Silos = 1,
                WrapStorage = counter.Wrap,
                Services = services => services.AddSingleton<IIncomingGrainCallFilter>(counter),
            }
        );
        var sluice = cluster.Sluice;
        var overdraft = new AccountOptions { Floor = -1_000_000 };
        await sluice.Limits.SetAsync("api", ["1000000000/h"]);
        await ForAsync(1000, 64, i => sluice.Accounts.OpenAsync($"a{i}", "EUR", overdraft));

        string[] costs = ["Writes each", "Reads each", "Grain calls each", "Transactions a million"];
        PrintHeader(["64 callers or slots", "A second", .. costs]);
        foreach (var (name, run) in Kinds(sluice))
        {
            counter.Reset();
            var round = await run();

            // What is cleaned up afterwards is part of the cost.
            await Task.Delay(3000);
            var writes = (double)counter.Writes / round.Count;
            var reads = (double)counter.Reads / round.Count;
            var grainCalls = (double)counter.GrainCalls / round.Count;
            Print(
                $"| {name} | {round.PerSecond:N0} | {writes:0.0000} | {reads:0.0000} |",
                $"{grainCalls:0.00} | {(writes + reads) * 1e6:N0} |"
            );
        }
    }

    private static (string Name, Func<Task<Round>> Run)[] Kinds(SluiceClient sluice)
    {
        return
        [
            ("Lock, one hot key", Loop(_ => LockAsync("hot"))),
            ("Lock, a new key each time", Loop(_ => LockAsync($"{Guid.NewGuid()}"))),
            ("Permit", Loop(_ => TakePermitAsync())),
            ("Transfer, 1,000 accounts", Loop(_ => PayAsync(Random.Shared.Next(500), 500 + Random.Shared.Next(500)))),
            ("Transfer, one hot receiver", Loop(caller => PayAsync(1 + caller, 0))),
            ("Job item", RunJobAsync),
        ];

        static Func<Task<Round>> Loop(Func<int, Task> work) => () => LoopAsync(64, TimeSpan.FromSeconds(3), work);

        Task LockAsync(string key) => sluice.Locks.RunAsync(key, (_, _) => Task.CompletedTask);

        Task PayAsync(int from, int to) => sluice.Accounts.TransferAsync($"{Guid.NewGuid()}", $"a{from}", $"a{to}", 1);

        async Task TakePermitAsync()
        {
            var permit = await sluice.Limits.AcquireAsync("api");
            await permit.DisposeAsync();
        }

        async Task<Round> RunJobAsync()
        {
            var items = Enumerable.Range(0, JobItems);
            var options = new JobOptions<int> { Parallel = 64 };
            var seconds = await SecondsAsync(() => sluice.Jobs.MapAsync<int, int>("echo", items, options));
            return new(JobItems / seconds, Count: JobItems);
        }
    }
}
