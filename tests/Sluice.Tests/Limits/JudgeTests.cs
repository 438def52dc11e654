using System.Diagnostics;
using System.Globalization;

namespace Sluice.Tests.Limits;

/// <summary>Three client processes share one limit on three silos, and the provider does the counting.</summary>
[Collection(nameof(Alone))]
public sealed class JudgeTests
{
    [Fact]
    public async Task Nginx_rejects_nothing_of_a_paced_rule_and_95_percent_of_the_quota_is_used()
    {
        using var folder = new TempFolder();
        var port = Services.FreePort();
        folder.Write(
            "nginx.conf",
            $$"""
            daemon off; master_process off; pid nginx.pid; events {}
            http {
              log_format judged '$msec $status';
              access_log off;
              client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
              limit_req_zone $server_port zone=api:1m rate=100r/s;
              server {
                listen 127.0.0.1:{{port}};
                location /call { limit_req zone=api burst=20 nodelay; access_log calls.log judged; empty_gif; }
              }
            }
            """
        );
        await using var nginx = new Child(
            Services.Find("nginx"),
            ["-p", folder.Path, "-c", "nginx.conf", "-e", "error.log"]
        );
        await using var cluster = await RealCluster.StartAsync("redis");
        await CallAsync(cluster, "100/s burst 10", $"http://127.0.0.1:{port}", each: 500, () => Task.CompletedTask);

        await Until(() => File.ReadAllLines(folder["calls.log"]).Length == 1500);
        var calls = File.ReadAllLines(folder["calls.log"]).Select(line => line.Split(' ')).ToList();
        Assert.Equal(["200"], calls.Select(call => call[1]).Distinct());
        Assert.InRange(
            Used([.. calls.Select(call => Seconds(double.Parse(call[0], CultureInfo.InvariantCulture)))]),
            0.95,
            1.02
        );
    }

    [Fact]
    public async Task Strict_sliding_window_server_rejects_nothing_also_when_the_limits_silo_is_killed()
    {
        var (counted, random, clock) = (new List<TimeSpan>(), new Random(1), Stopwatch.StartNew());
        await using var server = await CountingServer.StartAsync(
            async (arrival, _) =>
            {
                int delay;
                lock (counted)
                    delay = random.Next(5, 51);
                await Task.Delay(delay);
                lock (counted)
                    counted.AddRange(arrival.Target == "/call" ? [clock.Elapsed] : []);
            }
        );
        await using var cluster = await RealCluster.StartAsync("redis");
        await CallAsync(cluster, "100/s", server.Url, each: 700, async () =>
        {
            await server.ReachesAsync(1503);
            var hosts = await cluster.Grains.GetGrain<Orleans.Runtime.IManagementGrain>(0).GetDetailedGrainStatistics();
            var silo = hosts
                .Single(grain => grain.GrainId.Type.ToString() == GrainTypes.Limit)
                .SiloAddress.Endpoint.ToString();
            await cluster.Silos.Single(candidate => candidate.Name == silo).Process.KillAsync();
        });

        Assert.Equal((2100, 100), (counted.Count, Busiest(counted, Seconds(1))));
        Assert.InRange(Used(counted[..1401]), 0.90, 1);
    }

    [Fact]
    public async Task Kill_9_after_30_of_60_a_minute_lets_at_most_30_more_through()
    {
        using var folder = new TempFolder();
        await using var silo = await new RealSilo(folder).StartAsync();
        await using var client = await App.ConnectAsync(silo.Gateway);
        var limits = client.Sluice.Limits;
        await limits.SetAsync("api", ["60/min"]);
        for (var i = 0; i < 30; i++)
            await (await limits.AcquireAsync("api")).DisposeAsync();
        await silo.Process.KillAsync();
        await silo.StartAsync();
        var more = 0;
        while (more < 60 && (await limits.TryAcquireAsync("api")).Permit is not null)
            more++;
        Assert.InRange(more, 24, 30);
    }

    /// <summary>The share of 100 calls a second that arrived, from the first to the last.</summary>
    private static double Used(List<TimeSpan> times)
    {
        var used = (times.Count - 1) / (times[^1] - times[0]).TotalSeconds / 100;
        TestContext.Current.TestOutputHelper?.WriteLine($"FIGURES {used:P1} of the quota was used");
        return used;
    }

    private static async Task CallAsync(RealCluster cluster, string rule, string url, int each, Func<Task> meanwhile)
    {
        await cluster.Sluice.Limits.PauseAsync("api");
        var callers = Enumerable
            .Range(0, 3)
            .Select(_ => Child.Caller(cluster.Gateways, "call", "api", rule, url, $"{each}").RunAsync())
            .ToList();
        await Until(
            () => cluster.Sluice.Limits.GetStatusAsync("api"),
            status => status.WaiterCount == 120 || callers.Exists(caller => caller.IsCompleted)
        );
        await cluster.Sluice.Limits.ResumeAsync("api");
        await meanwhile();
        Assert.All(await Task.WhenAll(callers), exit => exit.Expect(0));
    }
}
