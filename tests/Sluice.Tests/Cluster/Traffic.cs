using System.Collections.Concurrent;
using System.Diagnostics;
using System.Text.Json;

namespace Sluice.Tests.Cluster;

/// <summary>
/// A steady load of locks, transfers, permits and jobs, spread over all silos, that checks the promises as it goes.
/// </summary>
internal sealed class Traffic : IAsyncDisposable
{
    private const int Keys = 6;
    private const int Jobs = 4;
    private const int Parallel = 3;

    private readonly CancellationTokenSource _stop = new();
    private readonly ConcurrentDictionary<string, (int Calls, TimeSpan Longest)> _loops = [];
    private readonly List<Task> _running = [];
    private readonly List<Job> _jobs = [];
    private readonly int[] _sent = new int[Keys];
    private readonly ConcurrentDictionary<HeldLock, bool> _released = [];
    private readonly SluiceClient _sluice;
    private readonly CountingServer _server;

    private Traffic(SluiceClient sluice, CountingServer server) => (_sluice, _server) = (sluice, server);

    /// <summary>The longest that any call took.</summary>
    public TimeSpan LongestCall => _loops.Values.Max(loop => loop.Longest);

    /// <summary>The longest that any job went without starting an item.</summary>
    public TimeSpan LongestStall =>
        _server
            .Arrivals.GroupBy(arrival => arrival.Target.Split('/')[1])
            .Max(job => job.Zip(job.Skip(1), (a, b) => b.At - a.At).Max());

    public int Repeats =>
        _server.Arrivals is var all ? all.Count - all.DistinctBy(arrival => arrival.Target).Count() : 0;

    public static async Task<Traffic> StartAsync(SluiceClient sluice)
    {
        var traffic = new Traffic(sluice, await CountingServer.StartAsync((_, _) => Task.Delay(200)));
        await traffic.BeginAsync().Soon();
        await traffic.MovesOnAsync();
        traffic._loops.Keys.ToList().ForEach(name => traffic._loops[name] = default);
        return traffic;
    }

    /// <summary>Waits until every loop and every job has done something new.</summary>
    public async Task MovesOnAsync()
    {
        var (calls, arrivals) = (
            _loops.ToDictionary(loop => loop.Key, loop => loop.Value.Calls),
            _server.Arrivals.Count
        );
        await Until(() =>
            _running.Exists(loop => loop.IsFaulted)
            || (
                calls.All(loop => _loops[loop.Key].Calls > loop.Value + 2)
                && _server
                    .Arrivals.Skip(arrivals)
                    .CountBy(arrival => arrival.Target.Split('/')[1])
                    .Count(job => job.Value > 2 * Parallel) == Jobs
            )
        );
        await Task.WhenAll(_running.Where(loop => loop.IsFaulted));
    }

    /// <summary>Stops the load, and checks that no call failed and no money was made or lost.</summary>
    public async Task StopAsync()
    {
        await _stop.CancelAsync();
        await Task.WhenAll(_running).Soon();
        var balances = await Task.WhenAll(
                Enumerable.Range(0, Keys).Select(i => _sluice.Accounts.GetBalanceAsync($"a{i}"))
            )
            .Soon();
        Assert.Equal(
            Enumerable.Range(0, Keys).Select(i => 10_000m - _sent[i] + _sent[(i + Keys - 1) % Keys]),
            balances
        );
        Assert.All(await Task.WhenAll(_jobs.Select(job => job.GetStatusAsync())), status =>
            Assert.Equal(0, status.Failed)
        );
        Assert.InRange(Repeats, 0, Jobs * Parallel);
        TestContext.Current.TestOutputHelper?.WriteLine(
            $"FIGURES longest call {LongestCall.TotalSeconds:0.0} s, "
                + $"longest stall {LongestStall.TotalSeconds:0.0} s, {Repeats} repeats"
        );
    }

    public async ValueTask DisposeAsync()
    {
        await _stop.CancelAsync();
        await _server.DisposeAsync();
    }

    private async Task BeginAsync()
    {
        for (var i = 0; i < Keys; i++)
        {
            await _sluice.Accounts.OpenAsync($"a{i}", "EUR");
            await _sluice.Accounts.DepositAsync($"opening{i}", $"a{i}", 10_000);
            await _sluice.Limits.SetAsync($"l{i}", ["1000/s"]);
        }

        for (var i = 0; i < Jobs; i++)
            _jobs.Add(
                await _sluice.Jobs.StartAsync<int, JsonElement>(
                    "http",
                    Enumerable.Range(0, 3000),
                    new() { Parallel = Parallel, Settings = new { Url = $"{_server.Url}/{i}/{{{{line}}}}" } }
                )
            );

        foreach (var i in Enumerable.Range(0, Keys))
        {
            HeldLock? last = null;
            var gate = new Lock();
            foreach (var contender in "ab")
            {
                Loop($"lock{i}{contender}", async () =>
                {
                    var held = await _sluice.Locks.AcquireAsync($"k{i}");
                    lock (gate)
                    {
                        Assert.True(
                            last is null
                                || (
                                    last.Token < held.Token
                                    && (_released.ContainsKey(last) || last.Lost.IsCancellationRequested)
                                ),
                            "Two holders, or a token that fell."
                        );
                        last = held;
                    }

                    await Task.Yield();
                    _released[held] = true;
                    await held.DisposeAsync();
                });
            }

            Loop($"permit{i}", async () => await (await _sluice.Limits.AcquireAsync($"l{i}")).DisposeAsync());
            Loop($"transfer{i}", async () =>
            {
                Assert.True(
                    (await _sluice.Accounts.TransferAsync(Unique("op"), $"a{i}", $"a{(i + 1) % Keys}", 1)).Applied
                );
                _sent[i]++;
            });
        }
    }

    private void Loop(string name, Func<Task> call)
    {
        _loops[name] = default;
        _running.Add(
            Task.Run(async () =>
            {
                for (var calls = 0; calls < 2000 && !_stop.IsCancellationRequested; calls++, await Task.Delay(250))
                {
                    var began = Stopwatch.GetTimestamp();
                    await call();
                    _loops[name] = (
                        _loops[name].Calls + 1,
                        Sluice.Time.Times.Max(_loops[name].Longest, Stopwatch.GetElapsedTime(began))
                    );
                }
            })
        );
    }
}
