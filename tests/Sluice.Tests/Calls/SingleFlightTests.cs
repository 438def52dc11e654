using Microsoft.Extensions.Time.Testing;
using Sluice.Calls;
using Sluice.Testing;

namespace Sluice.Tests.Calls;

[Quick]
public sealed class SingleFlightTests(SharedCluster shared)
{
    private readonly CallsClient _calls = shared.Sluice.Calls;
    private readonly string _key = Unique("call");

    [Fact]
    public void All_who_arrived_before_the_end_share_its_result_or_error_also_across_a_failover()
    {
        var (flight, leader, follower) = (new FlightMachine("k", null, default), new CallRequest(), new CallRequest());
        flight.Arrive(leader, default, Noon);
        Assert.Null(flight.Serve(leader.Id, default, Noon)!.Result);
        follower = follower with { Ticket = flight.Arrive(follower, default, Noon) };
        Assert.Null(flight.Serve(follower.Id, default, Noon));

        flight = new("k", flight.Snapshot(default), default);
        Assert.True(flight.End(leader.Id, new(null, "boom"), TimeSpan.FromHours(1), Noon + Seconds(1)));
        flight.Arrive(follower, default, Noon + Seconds(2));
        Assert.Equal("boom", flight.Serve(follower.Id, default, Noon + Seconds(2))!.Result!.Error);

        var newcomer = new CallRequest();
        flight.Arrive(newcomer, default, Noon);
        Assert.Null(flight.Serve(newcomer.Id, default, Noon)!.Result);
    }

    [Fact]
    public async Task Callers_share_one_execution_which_runs_on_when_the_one_that_began_it_is_cancelled()
    {
        var (runs, begun, finish) = (0, Signal(), Signal());
        async Task<int> RunAsync(CancellationToken token)
        {
            begun.TrySetResult();
            await finish.Task.WaitAsync(token);
            return Interlocked.Increment(ref runs);
        }

        using var giveUp = new CancellationTokenSource();
        var first = _calls.ShareAsync(_key, RunAsync, TimeSpan.FromHours(1), giveUp.Token);
        await begun.Task.Soon();
        var others = Enumerable.Range(0, 50).Select(_ => _calls.ShareAsync(_key, RunAsync)).ToList();
        await giveUp.CancelAsync();
        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => first);
        finish.SetResult();
        Assert.Equal([1], (await Task.WhenAll(others).Soon()).Distinct());
    }

    [Fact]
    public async Task Result_is_kept_for_the_stated_time_and_an_error_is_not()
    {
        var clock = new FakeTimeProvider(Noon);
        await using var cluster = await LocalCluster.StartAsync(new() { Silos = 1, Clock = clock });
        var runs = 0;
        Task<int> CallAsync() =>
            cluster
                .Sluice.Calls.ShareAsync(
                    _key,
                    _ => ++runs == 1 ? throw new IOException("down") : Task.FromResult(runs),
                    Seconds(60)
                )
                .Soon();
        await Assert.ThrowsAsync<IOException>(CallAsync);
        Assert.Equal(2, await CallAsync());
        await cluster.RestartAsync();
        clock.Advance(Seconds(59));
        Assert.Equal(2, await CallAsync());
        clock.Advance(Seconds(1));
        Assert.Equal(3, await CallAsync());
    }
}

public sealed class SingleFlightProcessTests
{
    [Fact]
    public async Task Another_process_takes_over_when_the_executing_one_is_killed()
    {
        using var folder = new TempFolder();
        await using var silo = await new RealSilo(folder).StartAsync();
        await using var client = await App.ConnectAsync(silo.Gateway);
        await using var leader = Child.Caller(silo.Gateway, "lead", "report");
        await leader.SaysAsync("leading");
        var follower = client.Sluice.Calls.ShareAsync("report", _ => Task.FromResult(leader.HasExited));
        await client.Sluice.Calls.ShareAsync("another", _ => Task.FromResult(0));
        await leader.KillAsync();
        Assert.True(await follower.Soon());
    }
}
