using System.Diagnostics;
using System.Text.Json;

namespace Sluice.Tests.Cluster;

/// <summary>Real processes with the server's own membership settings. The times here are the documented ones.</summary>
[Collection(nameof(Alone))]
public sealed class FailoverTests
{
    public static TheoryData<string> Stores => ["azure", "redis"];

    [Theory]
    [MemberData(nameof(Stores))]
    [InlineData("postgres")]
    public async Task After_kill_9_of_one_silo_keys_answer_holders_keep_their_locks_and_its_items_run_again(
        string store
    )
    {
        await using var cluster = await RealCluster.StartAsync(store);
        var held = await Task.WhenAll(
            Enumerable.Range(0, 12).Select(i => cluster.Sluice.Locks.AcquireAsync($"held{i}"))
        );
        var holding = Stopwatch.StartNew();
        await using var traffic = await Traffic.StartAsync(cluster.Sluice);
        var end = Signal();
        await using var server = await CountingServer.StartAsync((_, _) => end.Task);
        await cluster.Sluice.Jobs.StartAsync<int, JsonElement>(
            "http",
            Enumerable.Range(0, 6),
            new() { Parallel = 6, Settings = new { Url = server.Url + "/{{line}}" } }
        );
        await server.ReachesAsync(6);
        await Until(() => holding.Elapsed >= Seconds(1));

        var killedAt = server.Now;
        await cluster.Silos[0].Process.KillAsync();
        await server.ReachesAsync(8);
        await traffic.MovesOnAsync();
        await traffic.StopAsync();

        TestContext.Current.TestOutputHelper?.WriteLine(
            $"FIGURES items ran again after {(server.Arrivals[7].At - killedAt).TotalSeconds:0.0} s"
        );
        Assert.InRange(server.Arrivals[7].At - killedAt, TimeSpan.Zero, Seconds(20));
        Assert.InRange(traffic.LongestCall, TimeSpan.Zero, Seconds(10));
        Assert.InRange(traffic.LongestStall, TimeSpan.Zero, Seconds(10));
        Assert.All(held, one => Assert.False(one.Lost.IsCancellationRequested));
        await using var release = new HeldLocks(held);
        Assert.All(await Task.WhenAll(held.Select(one => cluster.Sluice.Locks.TryAcquireAsync(one.Key))), Assert.Null);
        end.SetResult();
    }

    [Theory]
    [MemberData(nameof(Stores))]
    public async Task Frozen_silo_is_passed_over_and_grants_nothing_stale_when_it_wakes(string store)
    {
        await using var cluster = await RealCluster.StartAsync(store);
        await using var traffic = await Traffic.StartAsync(cluster.Sluice);
        var frozen = cluster.Silos[0];
        await using var onlyFrozen = await App.ConnectAsync(frozen.Gateway);
        var grains = (IGrainFactory)onlyFrozen.Services.GetService(typeof(IGrainFactory))!;
        string[] keys = [.. Enumerable.Range(0, 12).Select(i => $"warm{i}")];
        foreach (var key in keys)
            await (await onlyFrozen.Sluice.Locks.AcquireAsync(key)).DisposeAsync();

        // These requests lie in the frozen silo's socket, for keys that it believes to be free and reserved.
        await frozen.Process.SignalAsync("STOP");
        var stale = keys.Select(key =>
                grains.GetGrain<ILockGrain>(key).AcquireAsync(new() { Wait = TimeSpan.Zero, AcceptShortLease = true })
            )
            .ToList();
        var held = await Task.WhenAll(keys.Select(key => cluster.Sluice.Locks.AcquireAsync(key))).Soon();
        await traffic.MovesOnAsync();
        await frozen.Process.SignalAsync("CONT");

        Assert.NotEqual(0, (await frozen.Process.ExitAsync()).Code);
        await Task.WhenAll((IEnumerable<Task>)stale)
            .Soon()
            .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing | ConfigureAwaitOptions.ContinueOnCapturedContext);
        Assert.DoesNotContain(stale, call => call.IsCompletedSuccessfully && call.Result.Granted);
        Assert.All(held, one => Assert.False(one.Lost.IsCancellationRequested));
        await using var release = new HeldLocks(held);
        await traffic.MovesOnAsync();
        await traffic.StopAsync();
        Assert.InRange(traffic.LongestCall, TimeSpan.Zero, Seconds(25));
        Assert.InRange(traffic.LongestStall, TimeSpan.Zero, Seconds(25));
    }

    [Theory]
    [MemberData(nameof(Stores))]
    public async Task After_all_silos_are_killed_one_serves_and_finishes_their_jobs_and_transfers(string store)
    {
        await using var cluster = await RealCluster.StartAsync(store);
        var (accounts, back) = (cluster.Sluice.Accounts, Signal());
        await using var server = await CountingServer.StartAsync((_, _) => back.Task);
        await Task.WhenAll(
            accounts.OpenAsync("a", "EUR", new AccountOptions { Floor = -1_000_000 }),
            accounts.OpenAsync("b", "EUR")
        );
        await cluster.Sluice.Jobs.StartAsync<int, JsonElement>(
            "http",
            Enumerable.Range(0, 50),
            new() { Parallel = 5, Settings = new { Url = server.Url + "/{{line}}" } }
        );
        await server.ReachesAsync(5);
        using var giveUp = new CancellationTokenSource();
        var transfers = Enumerable
            .Range(0, 600)
            .Select(i => accounts.TransferAsync($"t{i}", "a", "b", 1, giveUp.Token))
            .ToList();
        await Task.WhenAny(transfers).Soon();
        await Task.WhenAll(cluster.Silos.Select(silo => silo.Process.KillAsync()));
        await giveUp.CancelAsync();

        var restart = Stopwatch.StartNew();
        await cluster.Silos[1].StartAsync();
        TestContext.Current.TestOutputHelper?.WriteLine($"FIGURES served after {restart.Elapsed.TotalSeconds:0.0} s");
        Assert.InRange(restart.Elapsed, TimeSpan.Zero, Seconds(30));
        back.SetResult();

        // Only the receiver is asked, until the sender must have finished by itself.
        await server.ReachesAsync(55);
        var received = await accounts.GetBalanceAsync("b").Soon();
        Assert.Equal(-received, await accounts.GetBalanceAsync("a"));
        Assert.InRange(received, transfers.Count(transfer => transfer.IsCompletedSuccessfully), 600);
        Assert.Equal(50, server.Arrivals.DistinctBy(arrival => arrival.Target).Count());
    }

    [Theory]
    [MemberData(nameof(Stores))]
    [InlineData("postgres")]
    public async Task Rolling_restart_under_load_fails_no_call_loses_no_lease_and_repeats_no_item(string store)
    {
        await using var cluster = await RealCluster.StartAsync(store);
        await using var traffic = await Traffic.StartAsync(cluster.Sluice);
        var held = await Task.WhenAll(
            Enumerable.Range(0, 12).Select(i => cluster.Sluice.Locks.AcquireAsync($"held{i}"))
        );
        foreach (var silo in cluster.Silos)
        {
            await silo.Process.SignalAsync("TERM");
            (await silo.Process.ExitAsync()).Expect(0);
            await silo.StartAsync();
            await traffic.MovesOnAsync();
        }

        await traffic.StopAsync();
        Assert.Equal(0, traffic.Repeats);
        Assert.All(held, one => Assert.False(one.Lost.IsCancellationRequested));
        await using var release = new HeldLocks(held);
    }

    [Fact]
    public async Task A_minute_with_every_core_saturated_evicts_nobody()
    {
        await using var cluster = await RealCluster.StartAsync("redis");
        await using var traffic = await Traffic.StartAsync(cluster.Sluice);
        var clock = Stopwatch.StartNew();
        var spinners = Enumerable
            .Range(0, 2 * Environment.ProcessorCount)
            .Select(_ =>
                Task.Factory.StartNew(
                    () =>
                    {
                        while (clock.Elapsed < Seconds(60))
                            Thread.SpinWait(10_000);
                    },
                    TaskCreationOptions.LongRunning
                )
            );
        var callers = Enumerable
            .Range(0, 64)
            .Select(async i =>
            {
                while (clock.Elapsed < Seconds(60))
                    await (await cluster.Sluice.Locks.AcquireAsync($"busy{i}")).DisposeAsync();
            });
        await Task.WhenAll(spinners.Concat(callers)).WaitAsync(Seconds(60) + Patience);

        await traffic.MovesOnAsync();
        await traffic.StopAsync();
        using var http = new HttpClient();
        foreach (var silo in cluster.Silos)
            Assert.Equal("ready\n", await http.GetStringAsync(silo.Url + "/health/ready"));
    }
}
