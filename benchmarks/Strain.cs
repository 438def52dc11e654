using static Sluice.Benchmarks.Measure;

namespace Sluice.Benchmarks;

/// <summary>More work than the server can do, callers that block each other, and an operator looking on.</summary>
internal static class Strain
{
    public static async Task OverloadAsync(Servers servers)
    {
        var server = await servers.StartSluiceAsync();
        var sluice = server.Sluice;
        await using var held = await sluice.Locks.AcquireAsync("busy");

        List<Task> waiters = [];
        while (waiters.Count < 100_000)
        {
            waiters.AddRange(
                Enumerable.Range(0, 5000).Select(_ => sluice.Locks.RunAsync("busy", (_, _) => Task.CompletedTask))
            );
            while ((await sluice.Locks.GetStatusAsync("busy")).WaiterCount < waiters.Count)
                await Task.Delay(20);
        }

        var refusal = await SecondsAsync(async () =>
            Check(
                (await Task.WhenAny(sluice.Locks.AcquireAsync("busy"))).Exception?.InnerException is QueueFullException,
                "waiter 100,001 was not refused"
            )
        );
        Print(
            $"100,000 waiters: the server has {Servers.Megabytes(server.Process):0} MB, and refuses one more in {refusal * 1000:0} ms."
        );
        Check(!held.Lost.IsCancellationRequested, "a lease was lost");
        await held.DisposeAsync();
        Print($"They were all served in {await SecondsAsync(() => Task.WhenAll(waiters)):0.0} s.");

        server = await servers.StartSluiceAsync();
        sluice = server.Sluice;
        await sluice.Accounts.OpenAsync("a", "EUR");
        await FloodAsync(server, "deposits to one account", () =>
            sluice.Accounts.DepositAsync($"{Guid.NewGuid()}", "a", 1)
        );
        await FloodAsync(server, "locks on new keys", () =>
            sluice.Locks.RunAsync($"{Guid.NewGuid()}", (_, _) => Task.CompletedTask)
        );
    }

    public static async Task DeadlockAsync(Servers servers)
    {
        var locks = (await servers.StartSluiceAsync()).Sluice.Locks;
        List<double> seconds = [];
        foreach (var size in Enumerable.Range(2, 9))
        {
            LockOptions[] owners =
            [
                .. Enumerable.Range(0, size).Select(i => new LockOptions { Owner = $"{size}-{i}" }),
            ];
            var held = await Task.WhenAll(owners.Select(owner => locks.AcquireAsync(owner.Owner!, owner)));
            var waits = owners
                .Select((owner, i) => locks.RunAsync(held[(i + 1) % size].Key, (_, _) => Task.CompletedTask, owner))
                .ToList();
            seconds.Add(
                await SecondsAsync(async () =>
                    Check(
                        (await Task.WhenAny(waits)).Exception?.InnerException is SluiceDeadlockException,
                        "no deadlock was found"
                    )
                )
            );
            await Task.WhenAll(held.Select(one => one.DisposeAsync().AsTask()));
            await Task.WhenAny(Task.WhenAll(waits));
        }

        Print($"Cycles of 2 to 10 owners were broken in {seconds.Min():0.00} to {seconds.Max():0.00} s.");
    }

    public static async Task WatchingAsync(Servers servers)
    {
        var server = await servers.StartSluiceAsync();
        using var http = new HttpClient { BaseAddress = new(server.Url) };
        await ForAsync(10_000, 64, i => server.Sluice.Jobs.MapAsync<int, int>("echo", [i], new() { Id = $"job-{i}" }));
        foreach (
            var page in (string[])
                [
                    "count=25",
                    "count=25&skip=9900",
                    "count=25&search=job-1",
                    "count=25&search=nothing",
                    "active=true&count=25",
                ]
        )
        {
            await http.GetStringAsync($"/v1/jobs?{page}");
            Print(
                $"With 10,000 jobs, /v1/jobs?{page} takes {await SecondsAsync(() => http.GetStringAsync($"/v1/jobs?{page}")) * 1000:0} ms."
            );
        }

        // Five dashboards: each asks what the list of jobs and the job's own page ask, every two seconds.
        Dictionary<bool, double> seconds = [];
        foreach (var (round, watched) in ((bool[])[false, false, true, true, false, false, true]).Index())
        {
            var work = SecondsAsync(async () =>
                await (
                    await server.Sluice.Jobs.StartAsync<int, int>(
                        "echo",
                        Enumerable.Range(0, 200_000),
                        new() { Id = $"big{round}", Parallel = 64 }
                    )
                ).WaitAsync()
            );
            string[] paths =
            [
                "jobs?count=25",
                "jobs?active=true&count=25",
                "schedules",
                $"jobs/big{round}",
                $"jobs/big{round}/trend",
            ];
            while (watched && await Task.WhenAny(work, Task.Delay(400)) != work)
                await Task.WhenAll(paths.Select(path => http.GetAsync($"/v1/{path}")));
            seconds[watched] = seconds.GetValueOrDefault(watched) + (await work * Math.Min(round, 1));
        }

        Print(
            $"A job runs {600_000 / seconds[false]:N0} items a second unwatched, and {600_000 / seconds[true]:N0} with five dashboards open."
        );
    }

    /// <summary>Callers do not wait for answers here: work arrives at ten times the rate at which it is done, for five seconds.</summary>
    private static async Task FloodAsync(Server server, string what, Func<Task> call)
    {
        async Task<double> CapacityAsync() => (await LoopAsync(64, TimeSpan.FromSeconds(3), _ => call())).PerSecond;
        var capacity = await CapacityAsync();
        await using var held = await server.Sluice.Locks.AcquireAsync("held through it");
        List<Task> calls = [];
        var clock = System.Diagnostics.Stopwatch.StartNew();
        for (; clock.Elapsed.TotalSeconds < 5; await Task.Delay(5))
        {
            for (
                var due = clock.Elapsed.TotalSeconds * 10 * capacity;
                calls.Count < due && clock.Elapsed.TotalSeconds < 5;

            )
                calls.Add(call());
        }

        await Task.WhenAny(Task.WhenAll(calls));
        var outcomes = calls
            .CountBy(one => one.Exception?.InnerException?.GetType().Name ?? "done")
            .Select(outcome => $"{outcome.Value:N0} {outcome.Key}");
        Print(
            $"{calls.Count:N0} {what} in 5 s, at a capacity of {capacity:N0} a second: all answered after {clock.Elapsed.TotalSeconds:0} s ({string.Join(", ", outcomes)}). Peak: {Servers.Megabytes(server.Process, "VmHWM"):0} MB."
        );
        Check(
            calls.TrueForAll(one => one.Exception?.InnerException is null or SluiceException),
            "a refusal was not typed"
        );
        Check(!held.Lost.IsCancellationRequested, "a lease was lost");
        Print($"Afterwards it does {await CapacityAsync():N0} a second.");
    }
}
