using System.Net;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;

namespace Sluice.Tests.Limits;

public sealed class HttpClientTests(SharedCluster shared)
{
    private readonly LimitsClient _limits = shared.Sluice.Limits;
    private readonly string _name = Unique("limit");

    [Fact]
    public async Task Every_retry_and_redirect_takes_its_own_permit_also_when_resilience_is_added_last()
    {
        var failures = 0;
        await using var server = await CountingServer.StartAsync(
            (arrival, context) =>
            {
                if (arrival.Target == "/old")
                    context.Response.Redirect("/new");
                else if (failures++ < 2)
                    context.Response.StatusCode = 500;
                return Task.CompletedTask;
            }
        );
        using var http = NewClient(client =>
            client
                .AddSluiceLimit(_name, "100/h", "1 concurrent")
                .AddStandardResilienceHandler(options => options.Retry.Delay = Ms(1))
        );
        Assert.Equal(HttpStatusCode.OK, (await http.GetAsync(server.Url + "/old").Soon()).StatusCode);
        Assert.Equal(["/old", "/new", "/new", "/new"], server.Arrivals.Select(arrival => arrival.Target));
        Assert.Equal([4, 0], (await _limits.GetStatusAsync(_name)).Rules.Select(rule => rule.Used));
    }

    [Fact]
    public async Task Each_api_key_has_its_own_limit_under_a_hashed_name_and_a_hook_settles_the_cost()
    {
        await using var server = await CountingServer.StartAsync((_, context) => context.Response.WriteAsync("7"));
        using var http = NewClient(client =>
            client.AddSluiceLimit(
                _name,
                new HttpLimitOptions
                {
                    Permit = new() { Rules = ["100 tokens/h"] },
                    Partition = request => request.RequestUri!.Query,
                    PartitionIsSecret = true,
                    Costs = _ => new Dictionary<string, long> { ["tokens"] = 90 },
                    ReadReply = async (response, report, token) =>
                    {
                        await response.Content.LoadIntoBufferAsync(token);
                        return report with
                        {
                            Costs = new Dictionary<string, long>
                            {
                                ["tokens"] = long.Parse(await response.Content.ReadAsStringAsync(token), null),
                            },
                        };
                    },
                }
            )
        );
        foreach (var key in (string[])["hush1", "hush1", "hush2"])
            Assert.Equal("7", await http.GetStringAsync($"{server.Url}/?{key}").Soon());
        var limits = await _limits
            .ListAsync()
            .Where(limit => limit.Name.StartsWith(_name, StringComparison.Ordinal))
            .ToListAsync();
        Assert.Equal([7, 14], limits.Select(limit => limit.Rules[0].Used).Order());
        Assert.DoesNotContain(limits, limit => limit.Name.Contains("hush"));
    }

    [Fact]
    public async Task Timeout_counts_from_the_permit_and_covers_the_body()
    {
        await using var server = await CountingServer.StartAsync(
            async (arrival, context) =>
            {
                await context.Response.WriteAsync("begun");
                await (arrival.Target == "/hang" ? context.RequestAborted.WhenCancelled() : Task.CompletedTask);
            }
        );
        using var http = NewClient(client =>
            client.AddSluiceLimit(_name, "1/4s burst 1").ConfigureHttpClient(made => made.Timeout = Seconds(3))
        );
        await Task.WhenAll(http.GetStringAsync(server.Url), http.GetStringAsync(server.Url)).Soon();
        await _limits.SetAsync(_name, []);
        var error = await Assert.ThrowsAsync<TaskCanceledException>(() => http.GetAsync(server.Url + "/hang").Soon());
        Assert.IsType<TimeoutException>(error.InnerException);
    }

    [Fact]
    public async Task Timeout_that_does_count_the_queue_explains_itself()
    {
        using var http = NewClient(client => client.AddSluiceLimit(_name));
        await _limits.PauseAsync(_name);
        http.Timeout = Ms(200);
        Assert.Contains(
            $"in the queue of the limit '{_name}'",
            (await Assert.ThrowsAsync<TaskCanceledException>(() => http.GetAsync("http://127.0.0.1:1/"))).ToString()
        );
    }

    [Fact]
    public async Task Concurrent_slot_is_kept_until_the_body_has_been_read()
    {
        var finish = Signal();
        await using var server = await CountingServer.StartAsync(
            async (_, context) =>
            {
                await context.Response.WriteAsync("begun");
                await finish.Task;
            }
        );
        using var http = NewClient(client => client.AddSluiceLimit(_name, "1 concurrent"));
        using var body = new StreamReader(await http.GetStreamAsync(server.Url).Soon());
        Assert.Null((await _limits.TryAcquireAsync(_name)).Permit);
        finish.SetResult();
        Assert.Equal("begun", await body.ReadToEndAsync().Soon());
        await using var next = await _limits.AcquireAsync(_name).Soon();
    }

    private HttpClient NewClient(Action<IHttpClientBuilder> configure)
    {
        var services = new ServiceCollection().AddSingleton(shared.Sluice);
        configure(services.AddHttpClient("api"));
        return services.BuildServiceProvider().GetRequiredService<IHttpClientFactory>().CreateClient("api");
    }
}
