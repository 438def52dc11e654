using System.Net;
using Microsoft.Extensions.DependencyInjection;
using Sluice.Testing;

namespace Sluice.Tests.Limits;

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
            await Until(() => _limits.GetStatusAsync(_name), status => status.Waiters == waiters.Count);
        }

        for (var i = 0; i < waiters.Count; i++)
        {
            await _limits.SetAsync(_name, [$"{i + 2}/h"]);
            Assert.Same(waiters[i], await Task.WhenAny(waiters.Skip(i)).Soon());
        }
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
        while (await cluster.Sluice.Limits.TryAcquireAsync(_name) is not null)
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
        await using var server = await CountingServer.StartAsync((_, context) =>
        {
            (context.Response.StatusCode, context.Response.Headers.RetryAfter) = (429, "600");
            return Task.CompletedTask;
        });
        using var http = NewHttpClient();
        Assert.Equal(HttpStatusCode.TooManyRequests, (await http.GetAsync(server.Url)).StatusCode);
        Assert.Null(await _limits.TryAcquireAsync(_name));
        Assert.InRange((await _limits.GetStatusAsync(_name)).PausedFor.TotalSeconds, 500, 600);
    }

    private HttpClient NewHttpClient(params string[] rules)
    {
        var services = new ServiceCollection().AddSingleton(shared.Sluice);
        services.AddHttpClient("api").AddSluiceLimit(_name, rules);
        return services.BuildServiceProvider().GetRequiredService<IHttpClientFactory>().CreateClient("api");
    }
}
