using Microsoft.Data.Sqlite;
using Microsoft.Extensions.DependencyInjection;
using Sluice.Testing;
using static Sluice.Benchmarks.Measure;

namespace Sluice.Benchmarks;

/// <summary>What happens to time and memory when there is much more of something.</summary>
internal static class Growth
{
    public static async Task RunAsync(Servers servers)
    {
        (string Name, int Small, Func<SluiceClient, string, int, Task> Run)[] kinds =
        [
            ("Keys locked and released", 10_000, (sluice, run, count) => LockKeysAsync(sluice, run, count)),
            ("Waiters on one key", 5000, (sluice, run, count) =>
                Task.WhenAll(
                    Enumerable.Range(0, count).Select(_ => sluice.Locks.RunAsync(run, (_, _) => Task.CompletedTask))
                )
            ),
            ("Accounts opened and paid into", 5000, (sluice, run, count) => ForAsync(count, 64, async i =>
                {
                    await sluice.Accounts.OpenAsync($"{run}{i}", "EUR");
                    Check(
                        (await sluice.Accounts.DepositAsync($"{run}{i}", $"{run}{i}", 1)).Applied,
                        "a deposit was refused"
                    );
                })),
            ("Items", 100_000, async (sluice, _, count) =>
                Check(
                    (
                        await (
                            await sluice.Jobs.StartAsync<int, int>(
                                "echo",
                                Enumerable.Range(0, count),
                                new() { Parallel = 64 }
                            )
                        ).WaitAsync()
                    ).Succeeded == count,
                    "items failed"
                )
            ),
        ];
        Console.WriteLine(
            "| Work | Count | Time | Server's peak | Ten times as many: time | Server's peak |\n|---|---|---|---|---|---|"
        );
        foreach (var (name, small, run) in kinds)
        {
            var server = await servers.StartSluiceAsync();
            await run(server.Sluice, "warm", small);
            var (first, firstPeak) = (
                await SecondsAsync(() => run(server.Sluice, "small", small)),
                Servers.Megabytes(server.Process, "VmHWM")
            );
            var second = await SecondsAsync(() => run(server.Sluice, "large", 10 * small));
            Print(
                $"| {name} | {small:N0} | {first:0.0} s | {firstPeak:0} MB | {second:0.0} s | {Servers.Megabytes(server.Process, "VmHWM"):0} MB |"
            );
            server.Process.Kill();
        }
    }

    /// <summary>Each silo's handler has 16 slots of its own, and each item waits 100 ms in one.</summary>
    public static async Task AddSilosAsync()
    {
        double? one = null;
        foreach (var silos in (int[])[1, 2, 4])
        {
            await using var cluster = await LocalCluster.StartAsync(
                new()
                {
                    Silos = silos,
                    Services = services =>
                        services
                            .AddSingleton(new SemaphoreSlim(16))
                            .AddJobHandler<int, int>("wait", async (item, context, token) =>
                            {
                                var slots = context.Services.GetRequiredService<SemaphoreSlim>();
                                await slots.WaitAsync(token);
                                await Task.Delay(100, CancellationToken.None);
                                return slots.Release();
                            }),
                }
            );
            Task RunAsync(int count) =>
                cluster.Sluice.Jobs.MapAsync<int, int>(
                    "wait",
                    Enumerable.Range(0, count),
                    new() { Parallel = 16 * silos }
                );
            await RunAsync(100);
            var rate = 800 * silos / await SecondsAsync(() => RunAsync(800 * silos));
            Print($"{silos} silos: {rate:0} items a second, {rate / silos / (one ??= rate):P0} of linear");
        }
    }

    public static async Task MillionKeysAsync(Servers servers)
    {
        var server = await servers.StartSluiceAsync();
        await LockKeysAsync(server.Sluice, "warm", 1000);
        var before = Servers.Megabytes(server.Process);
        var seconds = await SecondsAsync(() => LockKeysAsync(server.Sluice, "key", 1_000_000));
        await Task.Delay(TimeSpan.FromSeconds(45));
        await using var store = new SqliteConnection(
            $"Data Source={Path.Combine(server.Data, "sluice.db")};Mode=ReadOnly"
        );
        await store.OpenAsync();
        var records = await new SqliteCommand("SELECT count(*) FROM records", store).ExecuteScalarAsync();
        var activations = await server.Grains.GetGrain<IManagementGrain>(0).GetTotalActivationCount();
        Print(
            $"1,000,000 keys in {seconds:0} s. Memory: {before:0} MB before, {Servers.Megabytes(server.Process, "VmHWM"):0} at the peak, {Servers.Megabytes(server.Process):0} 45 s later, with {records} records and {activations} activations."
        );
    }

    public static async Task LongHistoryAsync(Servers servers)
    {
        var server = await servers.StartSluiceAsync();
        var accounts = server.Sluice.Accounts;
        await Task.WhenAll(accounts.OpenAsync("old", "EUR"), accounts.OpenAsync("new", "EUR"));
        var filling = await SecondsAsync(() => ForAsync(4000, 4, batch => accounts.ApplyAllAsync(
                    Enumerable
                        .Range(batch * 250, 250)
                        .Select(i => new AccountOperation
                        {
                            Id = $"{i:000000}",
                            Kind = OperationKind.Deposit,
                            Account = "old",
                            Amount = 1,
                        })
                )));
        Check(await accounts.GetBalanceAsync("old") == 1_000_000, "deposits are missing");

        Dictionary<string, double> seconds = [];
        foreach (var account in Enumerable.Repeat((string[])["old", "new"], 10).SelectMany(pair => pair))
            seconds[account] =
                seconds.GetValueOrDefault(account)
                + await SecondsAsync(() =>
                    ForAsync(100, 1, _ => accounts.DepositAsync($"{Guid.NewGuid()}", account, 1))
                );
        await using var store = new SqliteConnection(
            $"Data Source={Path.Combine(server.Data, "sluice.db")};Mode=ReadOnly"
        );
        await store.OpenAsync();
        var bytes = await new SqliteCommand(
            "SELECT max(length(data)) FROM records WHERE kind = 'sluice.account'",
            store
        ).ExecuteScalarAsync();
        Print(
            $"1,000,000 entries in {filling:0} s. A deposit then takes {seconds["old"]:0.00} ms, and {seconds["new"]:0.00} ms on a new account. Activating reads one record, of {bytes} bytes."
        );
    }

    private static Task LockKeysAsync(SluiceClient sluice, string prefix, int count) =>
        ForAsync(count, 64, async i => await (await sluice.Locks.AcquireAsync($"{prefix}{i}")).DisposeAsync());
}
