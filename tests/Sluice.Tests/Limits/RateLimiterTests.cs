using System.Threading.RateLimiting;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;
using Polly;
using Polly.RateLimiting;

namespace Sluice.Tests.Limits;

public sealed class RateLimiterTests(SharedCluster shared)
{
    private readonly LimitsClient _limits = shared.Sluice.Limits;
    private readonly string _name = Unique("limit");

    [Fact]
    public async Task It_honours_the_base_contract()
    {
        var limiter = _limits.CreateRateLimiter(_name, new() { Rules = ["5/h"], Timeout = Timeout.InfiniteTimeSpan });
        Assert.Equal((true, false), (limiter.AttemptAcquire(0).IsAcquired, limiter.AttemptAcquire().IsAcquired));
        Assert.True((await limiter.AcquireAsync(0)).IsAcquired);
        await Assert.ThrowsAsync<ArgumentOutOfRangeException>(() => limiter.AcquireAsync(6).AsTask());
        using (var all = await limiter.AcquireAsync(5))
            Assert.True(all.IsAcquired && limiter.IdleDuration is null);

        using var giveUp = new CancellationTokenSource();
        var (cancelled, queued) = (limiter.AcquireAsync(1, giveUp.Token).AsTask(), limiter.AcquireAsync(2).AsTask());
        Assert.Equal(3, limiter.GetStatistics()!.CurrentQueuedCount);
        await giveUp.CancelAsync();
        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => cancelled);
        await limiter.DisposeAsync();
        Assert.False((await queued.Soon()).IsAcquired);
        Assert.Throws<ObjectDisposedException>(() => limiter.AttemptAcquire());
    }

    [Fact]
    public async Task Polly_runs_within_it_and_is_told_when_to_retry()
    {
        using var limiter = _limits.CreateRateLimiter(_name, new() { Rules = ["2/h"] });
        var pipeline = new ResiliencePipelineBuilder().AddRateLimiter(limiter).Build();
        Assert.Equal(
            (1, 2),
            (
                await pipeline.ExecuteAsync(_ => ValueTask.FromResult(1)),
                await pipeline.ExecuteAsync(_ => ValueTask.FromResult(2))
            )
        );
        var rejected = await Assert.ThrowsAsync<RateLimiterRejectedException>(() =>
            pipeline.ExecuteAsync(_ => ValueTask.FromResult(3)).AsTask()
        );
        Assert.InRange(rejected.RetryAfter!.Value.TotalMinutes, 58, 60);
        Assert.True(limiter.AttemptAcquire(0).TryGetMetadata(MetadataName.RetryAfter, out _));
    }

    [Fact]
    public async Task Asp_net_cores_middleware_limits_each_partition()
    {
        var builder = WebApplication.CreateEmptyBuilder(new());
        builder.WebHost.UseKestrelCore().UseUrls("http://127.0.0.1:0");
        builder.Services.AddRateLimiter(options =>
            (options.RejectionStatusCode, options.GlobalLimiter) = (
                429,
                _limits.CreatePartitionedRateLimiter<HttpContext>(
                    _name,
                    context => context.Request.Path,
                    new() { Rules = ["2/h"] }
                )
            )
        );
        await using var app = builder.Build();
        app.UseRateLimiter().Run(context => context.Response.WriteAsync("ok"));
        await app.StartAsync();
        using var http = new HttpClient { BaseAddress = new(app.Urls.Single()) };
        List<int> statuses = [];
        foreach (var path in "aaab")
            statuses.Add((int)(await http.GetAsync($"/{path}")).StatusCode);
        Assert.Equal([200, 200, 429, 200], statuses);
    }
}
