using System.Net;
using Microsoft.Extensions.DependencyInjection;
using Sluice.Testing;

namespace Sluice.Tests.Limits;

[Quick]
public sealed class LimitTests(SharedCluster shared)
{
    private readonly LimitsClient _limits = shared.Sluice.Limits;
    private readonly string _name = Unique("limit");

    [Fact]
    public async Task Grain_interface_grants_refuses_and_says_when_to_retry()
    {
        var grain = shared.Cluster.Client.GetGrain<IRateLimiterGrain>(_name);
        await grain.SetRulesAsync(["1/h"]);
        var request = new PermitRequest { Wait = TimeSpan.Zero };
        Assert.True((await grain.AcquireAsync(request)).Granted);
        await grain.CompleteAsync(request.Id);

        var refused = await grain.AcquireAsync(new() { Wait = TimeSpan.Zero });
        Assert.False(refused.Granted);
        Assert.InRange(refused.RetryAfter.TotalMinutes, 58, 60);
        Assert.Equal(new("1/h", 1, 1), Assert.Single((await grain.GetStatusAsync()).Rules));
        await Assert.ThrowsAsync<ArgumentException>(() => grain.SetRulesAsync(["often"]));
    }

    [Fact]
    public async Task Waiters_are_served_in_arrival_order()
    {
        await _limits.SetAsync(_name, ["1/h"]);
        await (await _limits.AcquireAsync(_name)).DisposeAsync();
        List<Task<Permit>> waiters = [];
        while (waiters.Count < 4)
        {
            waiters.Add(_limits.AcquireAsync(_name));
            await Until(() => _limits.GetStatusAsync(_name), status => status.WaiterCount == waiters.Count);
        }

        for (var i = 0; i < waiters.Count; i++)
        {
            await _limits.SetAsync(_name, [$"{i + 2}/h"]);
            Assert.Same(waiters[i], await Task.WhenAny(waiters.Skip(i)).Soon());
        }
    }

    [Fact]
    public async Task Refusal_says_when_to_retry_and_charges_nothing()
    {
        await _limits.SetAsync(_name, ["1/h"]);
        await (await _limits.AcquireAsync(_name)).DisposeAsync();
        var timedOut = await Assert.ThrowsAsync<PermitRefusedException>(() =>
            _limits.AcquireAsync(_name, new PermitOptions { Timeout = Ms(50) })
        );
        Assert.InRange(timedOut.RetryAfter.TotalMinutes, 58, 60);

        using var giveUp = new CancellationTokenSource();
        var first = _limits.AcquireAsync(_name, new() { QueueLimit = 1 }, giveUp.Token);
        await Until(() => _limits.GetStatusAsync(_name), status => status.WaiterCount == 1);
        var crowded = await Assert.ThrowsAsync<PermitRefusedException>(() =>
            _limits.AcquireAsync(_name, new PermitOptions { QueueLimit = 1 }).Soon()
        );
        Assert.InRange(crowded.RetryAfter.TotalMinutes, 58, 60);
        await giveUp.CancelAsync();
        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => first);
        Assert.Equal(
            (0, 1),
            await _limits.GetStatusAsync(_name) is var status ? (status.WaiterCount, status.Rules[0].Used) : default
        );
    }

    [Fact]
    public async Task Costs_are_reserved_then_settled_and_one_that_can_never_fit_is_refused_at_once()
    {
        await _limits.SetAsync(_name, ["1000 tokens/h"]);
        static PermitOptions Costing(string cost, long amount) =>
            new() { Costs = new SortedList<string, long> { [cost] = amount } };
        await using (var permit = await _limits.AcquireAsync(_name, Costing("Tokens", 900)))
            permit.Settle("tokens", 100);
        Assert.Equal(100, (await _limits.GetStatusAsync(_name)).Rules[0].Used);
        Assert.Contains(
            "never fit",
            (
                await Assert.ThrowsAsync<ArgumentOutOfRangeException>(() =>
                    _limits.AcquireAsync(_name, Costing("tokens", 1001))
                )
            ).Message
        );
        Assert.Contains(
            "'token'",
            (
                await Assert.ThrowsAsync<ArgumentException>(() => _limits.AcquireAsync(_name, Costing("token", 1)))
            ).Message
        );

        var heavy = _limits.AcquireAsync(_name, Costing("tokens", 950));
        await Until(() => _limits.GetStatusAsync(_name), status => status.WaiterCount == 1);
        await _limits.SetAsync(_name, ["500 tokens/h"]);
        await Assert.ThrowsAsync<ArgumentOutOfRangeException>(() => heavy.Soon());
    }

    [Fact]
    public async Task Dead_callers_slot_comes_back_after_its_lease_while_a_slow_live_one_keeps_its_own()
    {
        await _limits.SetAsync(_name, ["2 concurrent"]);
        await using var slow = await _limits.AcquireAsync(_name, new PermitOptions { Lease = Seconds(3) });
        Assert.True(
            (
                await shared
                    .Cluster.Client.GetGrain<IRateLimiterGrain>(_name)
                    .AcquireAsync(new() { Lease = Seconds(4) })
            ).Granted
        );
        Assert.Null((await _limits.TryAcquireAsync(_name)).Permit);
        await using var next = await _limits.AcquireAsync(_name).Soon();
        Assert.False(slow.Lost.IsCancellationRequested);
        Assert.Null((await _limits.TryAcquireAsync(_name)).Permit);
    }

    [Fact]
    public async Task Paused_limit_keeps_its_waiters_and_a_late_copy_of_the_pause_changes_nothing()
    {
        var (grain, pause) = (shared.Cluster.Client.GetGrain<IRateLimiterGrain>(_name), Guid.NewGuid());
        await grain.PauseAsync(pause);
        var waiter = _limits.AcquireAsync(_name);
        await Until(() => _limits.GetStatusAsync(_name), status => status is { Paused: true, WaiterCount: 1 });
        await _limits.ResumeAsync(_name);
        await grain.PauseAsync(pause);
        await waiter.Soon();
        Assert.False((await _limits.ListAsync().SingleAsync(limit => limit.Name == _name)).Paused);
    }

    [Fact]
    public async Task Handler_that_asks_its_jobs_own_limit_is_neither_charged_twice_nor_stuck_behind_itself()
    {
        await _limits.SetAsync(_name, ["1 concurrent", "100/h"]);
        var job = await shared.Sluice.RunAsync(
            [false, true, true],
            new() { Limit = _name },
            async (costs, _, cancellationToken) =>
            {
                await using var permit = await _limits.AcquireAsync(
                    _name,
                    new() { Costs = costs ? new Dictionary<string, long> { ["calls"] = 2 } : null },
                    cancellationToken
                );
                return 0;
            }
        );
        Assert.Equal(3, (await job.WaitAsync().Soon()).Succeeded);
        Assert.Equal(5, (await _limits.GetStatusAsync(_name)).Rules[1].Used);
    }

    [Fact]
    public async Task Usage_outlives_a_crash()
    {
        await using var cluster = await LocalCluster.StartAsync(new() { Silos = 1 });
        await cluster.Sluice.Limits.SetAsync(_name, ["60/h"]);
        for (var i = 0; i < 30; i++)
            await (await cluster.Sluice.Limits.AcquireAsync(_name)).DisposeAsync();
        await cluster.RestartAsync();

        var more = 0;
        while ((await cluster.Sluice.Limits.TryAcquireAsync(_name)).Permit is not null)
            more++;
        Assert.InRange(more, 24, 30);
    }

    [Fact]
    public async Task HttpClient_stays_within_its_limit()
    {
        await using var server = await CountingServer.StartAsync();
        using var http = NewHttpClient("20/s");
        await Task.WhenAll(Enumerable.Range(0, 50).Select(_ => http.GetStringAsync(server.Url))).Soon();
        Assert.InRange(Busiest(server.Arrivals.Select(arrival => arrival.At), Seconds(1)), 1, 20);
    }

    [Fact]
    public async Task Retry_after_seen_by_one_HttpClient_pauses_every_caller()
    {
        await using var server = await CountingServer.StartAsync(
            (_, context) =>
            {
                (context.Response.StatusCode, context.Response.Headers.RetryAfter) = (429, "600");
                return Task.CompletedTask;
            }
        );
        using var http = NewHttpClient();
        Assert.Equal(HttpStatusCode.TooManyRequests, (await http.GetAsync(server.Url)).StatusCode);
        Assert.Null((await _limits.TryAcquireAsync(_name)).Permit);
        Assert.InRange((await _limits.GetStatusAsync(_name)).PausedFor.TotalSeconds, 500, 600);
    }

    private HttpClient NewHttpClient(params string[] rules)
    {
        var services = new ServiceCollection().AddSingleton(shared.Sluice);
        services.AddHttpClient("api").AddSluiceLimit(_name, rules);
        return services.BuildServiceProvider().GetRequiredService<IHttpClientFactory>().CreateClient("api");
    }
}
