using static Sluice.Benchmarks.Measure;

namespace Sluice.Benchmarks;

/// <summary>What happens to time and memory when there is ten times as much of something.</summary>
internal static class Growth
{
    public static async Task RunAsync(Servers servers)
    {
        (string Name, int Small, Func<SluiceClient, string, int, Task> Run)[] kinds =
        [
            ("Keys locked and released", 10_000, LockKeysAsync),
            ("Waiters on one key", 5000, WaitOnOneKeyAsync),
            ("Accounts opened and paid into", 5000, OpenAccountsAsync),
            ("Items", 100_000, (sluice, _, count) => RunItemsAsync(sluice, count)),
        ];

        PrintHeader("Work", "Count", "Time", "Server's peak", "Ten times as many: time", "Server's peak");
        foreach (var (name, small, run) in kinds)
        {
            var server = await servers.StartSluiceAsync();
            await run(server.Sluice, "warm", small);

            var first = await SecondsAsync(() => run(server.Sluice, "small", small));
            var firstPeak = Memory.Peak(server.Process);
            var second = await SecondsAsync(() => run(server.Sluice, "large", 10 * small));
            var secondPeak = Memory.Peak(server.Process);

            Print($"| {name} | {small:N0} | {first:0.0} s | {firstPeak:0} MB | {second:0.0} s | {secondPeak:0} MB |");
            server.Process.Kill();
        }
    }

    public static Task LockKeysAsync(SluiceClient sluice, string prefix, int count) => ForAsync(count, 64, async i =>
        {
            var held = await sluice.Locks.AcquireAsync($"{prefix}{i}");
            await held.DisposeAsync();
        });

    private static Task WaitOnOneKeyAsync(SluiceClient sluice, string key, int count) =>
        Task.WhenAll(Enumerable.Range(0, count).Select(_ => sluice.Locks.RunAsync(key, (_, _) => Task.CompletedTask)));

    private static Task OpenAccountsAsync(SluiceClient sluice, string prefix, int count) =>
        ForAsync(count, 64, async i =>
        {
            var name = $"{prefix}{i}";
            await sluice.Accounts.OpenAsync(name, "EUR");
            var result = await sluice.Accounts.DepositAsync(name, name, 1);
            Check(result.Applied, "a deposit was refused");
        });

    private static async Task RunItemsAsync(SluiceClient sluice, int count)
    {
        var job = await sluice.Jobs.StartAsync<int, int>("echo", Enumerable.Range(0, count), new() { Parallel = 64 });
        var status = await job.WaitAsync();
        Check(status.Succeeded == count, "items failed");
    }
}
