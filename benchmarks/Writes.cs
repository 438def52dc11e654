using Microsoft.Extensions.DependencyInjection;
using Orleans.Storage;
using Sluice.Testing;
using static Sluice.Benchmarks.Measure;

namespace Sluice.Benchmarks;

/// <summary>Counts storage calls and grain calls for each operation, on a store where every write takes 10 ms longer.</summary>
internal sealed class Writes : IIncomingGrainCallFilter
{
    private readonly long[] _counts = new long[3];

    public static async Task RunAsync()
    {
        var counter = new Writes();
        await using var cluster = await LocalCluster.StartAsync(
            new()
            {
                Silos = 1,
                WrapStorage = storage => new Slow(storage, counter._counts),
                Services = services => services.AddSingleton<IIncomingGrainCallFilter>(counter),
            }
        );
        var (sluice, time) = (cluster.Sluice, TimeSpan.FromSeconds(3));
        await sluice.Limits.SetAsync("api", ["1000000000/h"]);
        await ForAsync(1000, 64, i =>
            sluice.Accounts.OpenAsync($"a{i}", "EUR", new AccountOptions { Floor = -1_000_000 })
        );
        Task LockAsync(string key) => sluice.Locks.RunAsync(key, (_, _) => Task.CompletedTask);
        Task PayAsync(int from, int to) => sluice.Accounts.TransferAsync($"{Guid.NewGuid()}", $"a{from}", $"a{to}", 1);
        (string Name, Func<Task<Round>> Run)[] kinds =
        [
            ("Lock, one hot key", () => LoopAsync(64, time, _ => LockAsync("hot"))),
            ("Lock, a new key each time", () => LoopAsync(64, time, _ => LockAsync($"{Guid.NewGuid()}"))),
            ("Permit", () =>
                LoopAsync(64, time, async _ => await (await sluice.Limits.AcquireAsync("api")).DisposeAsync())
            ),
            ("Transfer, 1,000 accounts", () =>
                LoopAsync(64, time, _ => PayAsync(Random.Shared.Next(500), 500 + Random.Shared.Next(500)))
            ),
            ("Transfer, one hot receiver", () => LoopAsync(64, time, caller => PayAsync(1 + caller, 0))),
            ("Job item", async () =>
                new(
                    10_000
                        / await SecondsAsync(() =>
                            sluice.Jobs.MapAsync<int, int>("echo", Enumerable.Range(0, 10_000), new() { Parallel = 64 })
                        ),
                    null,
                    10_000
                )
            ),
        ];

        Console.WriteLine(
            "| 64 callers or slots | A second | Writes each | Reads each | Grain calls each | Transactions a million |\n|---|---|---|---|---|---|"
        );
        foreach (var (name, run) in kinds)
        {
            Array.Clear(counter._counts);
            var round = await run();

            // What is cleaned up afterwards is part of the cost.
            await Task.Delay(3000);
            var each = Array.ConvertAll(counter._counts, count => (double)count / round.Count);
            Print(
                $"| {name} | {round.PerSecond:N0} | {each[0]:0.0000} | {each[1]:0.0000} | {each[2]:0.00} | {(each[0] + each[1]) * 1e6:N0} |"
            );
        }
    }

    public Task Invoke(IIncomingGrainCallContext context)
    {
        if (context.InterfaceName.StartsWith("Sluice", StringComparison.Ordinal))
            Interlocked.Increment(ref _counts[2]);
        return context.Invoke();
    }

    private sealed class Slow(IGrainStorage storage, long[] counts) : IGrainStorage
    {
        public Task ReadStateAsync<T>(string stateName, GrainId grainId, IGrainState<T> grainState)
        {
            Interlocked.Increment(ref counts[1]);
            return storage.ReadStateAsync(stateName, grainId, grainState);
        }

        public Task WriteStateAsync<T>(string stateName, GrainId grainId, IGrainState<T> grainState) =>
            WriteAsync(() => storage.WriteStateAsync(stateName, grainId, grainState));

        public Task ClearStateAsync<T>(string stateName, GrainId grainId, IGrainState<T> grainState) =>
            WriteAsync(() => storage.ClearStateAsync(stateName, grainId, grainState));

        private async Task WriteAsync(Func<Task> write)
        {
            Interlocked.Increment(ref counts[0]);
            await Task.Delay(10);
            await write();
        }
    }
}
