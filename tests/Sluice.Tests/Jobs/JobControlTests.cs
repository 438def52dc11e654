using System.Collections.Concurrent;
using System.Diagnostics;
using Microsoft.Extensions.DependencyInjection;
using Sluice.Jobs;
using Sluice.Testing;

namespace Sluice.Tests.Jobs;

[Quick]
public sealed class JobControlTests(SharedCluster shared)
{
    private readonly SluiceClient _sluice = shared.Sluice;

    [Fact]
    public async Task Pause_outlives_a_restart()
    {
        await using var cluster = await LocalCluster.StartAsync(new() { Silos = 1 });
        var job = await cluster.Sluice.Jobs.OpenAsync<int, int>("echo");
        await job.PauseAsync();
        await job.AddRangeAsync([1, 2]);
        await job.CompleteAsync();
        await cluster.RestartAsync();
        Assert.Equal(
            (JobState.Paused, 0),
            await job.GetStatusAsync() is var status ? (status.State, status.Done) : default
        );
        await job.ResumeAsync();
        Assert.Equal([1, 2], (await job.AllAsync()).Select(result => result.Value));
    }

    [Fact]
    public async Task Parallel_changes_while_it_runs_and_cancelling_cancels_tokens_and_gives_every_item_a_result()
    {
        var (inside, hang) = (0, true);
        var job = await _sluice.RunAsync(
            Enumerable.Range(0, 5000),
            new() { Parallel = 2, Key = item => $"{item % 7}" },
            async (item, _, cancellationToken) =>
            {
                Interlocked.Increment(ref inside);
                await Task.Delay(hang ? Timeout.Infinite : 0, cancellationToken);
                return item;
            }
        );
        await job.SetParallelAsync(5);
        await Until(() => inside == 5);
        await job.CancelAsync();
        var status = await job.WaitAsync().Soon();
        Assert.Equal((JobState.Cancelled, 5000, 5), (status.State, status.Cancelled, inside));
        Assert.All(await job.AllAsync(), result => Assert.True(result.Cancelled));

        hang = false;
        await job.RetryFailedAsync();
        Assert.Equal(Enumerable.Range(0, 5000), (await job.AllAsync()).Select(result => result.Value));
    }

    [Fact]
    public async Task One_item_is_cancelled_whether_it_runs_rests_or_waits()
    {
        var (ran, running) = (new ConcurrentBag<string>(), Signal());
        var job = await _sluice.RunAsync(
            ["rests", "runs", "waits", "fine"],
            new() { Parallel = 1 },
            async (item, _, cancellationToken) =>
            {
                ran.Add(item);
                if (item == "runs" && running.TrySetResult())
                    await Task.Delay(Timeout.Infinite, cancellationToken);
                return item == "rests"
                    ? throw new ItemFailedException("Later.") { Retry = true, RetryAfter = TimeSpan.FromHours(1) }
                    : item;
            }
        );
        await running.Task.Soon();
        foreach (var index in (int[])[2, 2, 0, 1])
            await job.CancelItemAsync(index);
        Assert.Equal([true, true, true, false], (await job.AllAsync()).Select(result => result.Cancelled));
        Assert.Equal(["fine", "rests", "runs"], ran.Order());
        await job.CancelItemAsync(3);
        Assert.Equal(
            (JobState.Finished, 1, 3),
            await job.GetStatusAsync() is var status ? (status.State, status.Succeeded, status.Cancelled) : default
        );
        await Assert.ThrowsAsync<SluiceNotFoundException>(() => job.CancelItemAsync(4));
    }

    [Fact]
    public async Task Retry_runs_only_the_failed_items_into_the_same_ordered_results()
    {
        var (runs, mended) = (0, false);
        var job = await _sluice.RunAsync(Enumerable.Range(0, 3000), new(), (item, _, _) =>
        {
            Interlocked.Increment(ref runs);
            return item % 100 == 7 && (!mended || item == 7)
                ? throw new ItemFailedException("No.")
                : Task.FromResult(item);
        });
        Assert.Equal(30, (await job.WaitAsync().Soon()).Failed);
        Assert.Equal(
            Enumerable.Range(0, 30).Select(i => (i * 100) + 7),
            await job.ResultsAsync(new ResultQuery { OnlyFailed = true }).Select(result => result.Item).ToListAsync()
        );
        mended = true;
        await job.RetryFailedAsync();

        Assert.Equal(
            Enumerable.Range(0, 3000).Select(item => (item, item != 7)),
            (await job.AllAsync()).Select(result => (result.Item, result.Succeeded))
        );
        Assert.Equal((3030, 1), (runs, (await job.GetStatusAsync()).Failed));
        Assert.Equal(
            Enumerable.Range(0, 3000),
            (await job.ResultsAsync(new ResultQuery { AsFinished = true }).ToListAsync())
                .Select(result => result.Item)
                .Order()
        );
    }

    [Theory]
    [InlineData(1L, null, 1)]
    [InlineData(4L, null, 4)]
    [InlineData(null, 40.0, 10)]
    public async Task Job_stops_at_a_count_or_a_percentage_of_failures(long? count, double? percent, int failures)
    {
        var job = await _sluice.RunAsync(
            Enumerable.Range(0, 500),
            new()
            {
                Parallel = 1,
                StopAfterFailures = count,
                StopAbovePercent = percent,
            },
            (item, _, _) => item % 2 == 1 ? throw new ItemFailedException("No.") : Task.FromResult(item)
        );
        var status = await job.WaitAsync().Soon();
        Assert.Equal(
            (JobState.Stopped, failures, failures, 500 - (2 * failures)),
            (status.State, status.Failed, status.Succeeded, status.Cancelled)
        );
    }

    [Fact]
    public async Task Collection_is_stored_whole_even_if_its_job_stops_meanwhile_and_a_stream_that_is_cut_says_so()
    {
        var id = Scripted.Write<int, int>((_, _, _) => throw new ItemFailedException("No."));
        var results = await _sluice
            .Jobs.MapAllAsync<int, int>(
                Scripted.Handler,
                Enumerable.Range(0, 30_000).ToList(),
                new() { Id = id + "@a", StopAfterFailures = 1 }
            )
            .Soon();
        Assert.Equal(30_000, results.Count);
        await Assert.ThrowsAsync<ItemFailedException>(() =>
            _sluice
                .Jobs.MapAllAsync<int, int>(
                    Scripted.Handler,
                    Enumerable.Range(0, 30_000),
                    new()
                    {
                        Id = id + "@b",
                        StopAfterFailures = 1,
                        Ahead = 5,
                    }
                )
                .Soon()
        );
    }

    [Fact]
    public async Task Late_copy_of_a_delete_leaves_a_newer_job_with_that_id_alone()
    {
        var options = new JobOptions<int> { Id = Unique("job") };
        var first = await _sluice.Jobs.StartAsync<int, int>("echo", [1], options);
        var createdAt = (await first.WaitAsync().Soon()).CreatedAt;
        await first.DeleteAsync().Soon();
        var second = await _sluice.Jobs.StartAsync<int, int>("echo", [2], options).Soon();
        Assert.True(await second.Grain.DeleteAsync(createdAt));
        Assert.Equal(2, Assert.Single(await second.AllAsync()).Value);
    }

    [Fact]
    public async Task Key_that_takes_the_clusters_lock_waits_for_application_code_without_keeping_a_slot()
    {
        var (busy, free) = (Unique("key"), Unique("key"));
        var held = await _sluice.Locks.AcquireAsync(busy);
        var job = await _sluice.RunAsync(
            [busy, free],
            new()
            {
                Parallel = 1,
                Key = key => key,
                LockKeys = true,
                Attempts = 1,
            },
            async (key, context, cancellationToken) =>
                await _sluice.Locks.IsCurrentAsync(key, context.Token!.Value, cancellationToken)
                    ? context.Token.Value
                    : 0
        );
        Assert.Equal(
            free,
            (await job.ResultsAsync(new ResultQuery { AsFinished = true }).FirstAsync().AsTask().Soon()).Item
        );
        Assert.Equal(1, (await job.GetStatusAsync()).Done);
        await held.DisposeAsync();
        Assert.True((await job.AllAsync())[0].Value > held.Token);
    }

    [Fact]
    public async Task Map_gives_the_values_or_the_first_error_and_reports_progress()
    {
        var id = Scripted.Write<int, int>(
            (item, _, _) => item < 0 ? throw new ItemFailedException("Negative.") : Task.FromResult(item * 2)
        );
        var progress = new Seen();
        Assert.Equal(
            [2, 4, 6],
            await _sluice
                .Jobs.MapAsync<int, int>(Scripted.Handler, [1, 2, 3], new() { Id = id + "@a" }, progress)
                .Soon()
        );
        Assert.Equal(3, progress.Last!.Succeeded);
        Assert.Equal(
            "Item 1 failed: Negative.",
            (
                await Assert.ThrowsAsync<ItemFailedException>(() =>
                    _sluice.Jobs.MapAsync<int, int>(Scripted.Handler, [1, -1, 3], new() { Id = id + "@b" }).Soon()
                )
            ).Message
        );
        Assert.Equal(
            [true, false, true],
            (
                await _sluice.Jobs.MapAllAsync<int, int>(Scripted.Handler, [1, -1, 3], new() { Id = id + "@c" }).Soon()
            ).Select(result => result.Succeeded)
        );
    }

    [Fact]
    public async Task Progress_has_a_rate_and_a_time_left()
    {
        var job = await _sluice.RunAsync(
            Enumerable.Range(0, 10),
            new() { Parallel = 1 },
            (item, _, cancellationToken) =>
                Task.Delay(item < 5 ? 0 : Timeout.Infinite, cancellationToken).ContinueWith(_ => item)
        );
        var status = await Until(() => job.GetStatusAsync(), status => status is { Succeeded: 5, Running: 1 });
        Assert.InRange(status.TimeLeft!.Value.TotalSeconds, 5 / status.Rate, (5 / status.Rate) + 1);
        Assert.Contains(Assert.Single(status.Silos).Key, shared.Cluster.Silos);
        await job.DeleteAsync().Soon();
        await Assert.ThrowsAsync<SluiceNotFoundException>(() => job.GetStatusAsync());
    }

    [Fact]
    public async Task Submitters_trace_and_request_context_reach_a_handler_with_its_own_scope()
    {
        await using var cluster = await LocalCluster.StartAsync(
            new()
            {
                Silos = 1,
                Services = services =>
                    services
                        .AddScoped<Seen>()
                        .AddJobHandler<int, string>("h", (_, context, _) =>
                            Task.FromResult(
                                $"{Activity.Current?.TraceId} {(int)RequestContext.Get("tenant")!} {context.Services.GetRequiredService<Seen>().Id}"
                            )
                        ),
            }
        );
        using var trace = new Activity("submit").Start();
        RequestContext.Set("tenant", 7);
        var queue = await cluster.Sluice.Jobs.OpenAsync<int, string>("h");
        var started = await cluster.Sluice.Jobs.MapAsync<int, string>("h", [1, 2]).Soon();
        RequestContext.Set("tenant", 8);
        await queue.AddAsync(1);

        Assert.All(started, said => Assert.StartsWith($"{trace.TraceId} 7 ", said));
        Assert.NotEqual(started[0], started[1]);
        Assert.StartsWith($"{trace.TraceId} 8 ", (await queue.ResultsAsync().FirstAsync().AsTask().Soon()).Value);
    }

    [Theory]
    [InlineData(
        """{"url":"https://bob:hunter2@h/x?id={{id}}&api_key=hunter2"}""",
        """{"url":"https://***@h/x?id={{id}}&api_key=***"}"""
    )]
    [InlineData(
        """{"headers":{"X-Odd":"hunter2","Accept":"text/csv","Authorization":"Bearer {{secret:T}}"}}""",
        """{"headers":{"X-Odd":"***","Accept":"text/csv","Authorization":"Bearer {{secret:T}}"}}"""
    )]
    [InlineData(
        """{"body":"{\"password\": \"hunter2\",\"n\":1}","dbPassword":"hunter2"}""",
        """{"body":"{\"password\": \"***\",\"n\":1}","dbPassword":"***"}"""
    )]
    [InlineData(
        """{"arguments":["--token","hunter2","-H","Authorization: Bearer hunter2","x"]}""",
        """{"arguments":["--token","***","-H","Authorization: Bearer ***","x"]}"""
    )]
    [InlineData(
        """{"arguments":["-H","X-Api-Key: hunter2","-u","bob:hunter2"]}""",
        """{"arguments":["-H","X-Api-Key: ***","-u","***"]}"""
    )]
    public void Credentials_in_settings_are_masked(string settings, string shown) =>
        Assert.Equal(shown, Masking.Settings(settings));

    private sealed class Seen : IProgress<JobStatus>
    {
        public Guid Id { get; } = Guid.NewGuid();

        public JobStatus? Last { get; private set; }

        public void Report(JobStatus value) => Last = value;
    }
}
