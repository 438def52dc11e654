using System.Collections.Concurrent;

namespace Sluice.Tests.Jobs;

[Quick]
public sealed class JobTests(SharedCluster shared)
{
    private readonly SluiceClient _sluice = shared.Sluice;

    [Fact]
    public async Task Items_run_once_on_all_silos_within_the_slots_and_come_back_in_order()
    {
        var (crowd, runs) = (new Crowd(), 0);
        var job = await _sluice.RunAsync(Enumerable.Range(0, 3000), new() { Parallel = 7 }, async (item, _, _) =>
        {
            await crowd.VisitAsync(async () => await Task.Yield());
            Interlocked.Increment(ref runs);
            return item * 2;
        });

        var results = await job.AllAsync();
        Assert.Equal(
            Enumerable.Range(0, 3000).Select(i => (i, i * 2)),
            results.Select(result => (result.Item, result.Value))
        );
        Assert.Equal(shared.Cluster.Silos.Order(), results.Select(result => result.Silo).Distinct().Order());
        Assert.InRange(crowd.Most, 1, 7);
        var status = await job.GetStatusAsync();
        Assert.Equal((JobState.Finished, 3000, 3000, 3000), (status.State, status.Total, status.Succeeded, runs));
    }

    [Fact]
    public async Task Slow_first_item_holds_up_its_own_key_and_nothing_else()
    {
        var (go, ran) = (Signal(), new ConcurrentQueue<int>());
        var job = await _sluice.RunAsync(
            Enumerable.Range(0, 1200),
            new() { Key = item => $"k{item % 3}" },
            async (item, _, _) =>
            {
                if (item == 0)
                    await go.Task;
                ran.Enqueue(item);
                return item;
            }
        );
        await Until(() => job.GetStatusAsync(), status => status.Succeeded == 800);
        Assert.DoesNotContain(ran, item => item % 3 == 0);

        go.SetResult();
        await job.WaitAsync().Soon();
        Assert.All(ran.GroupBy(item => item % 3), key => Assert.Equal(key.Order(), key));
        Assert.Equal(1200, ran.Count);
    }

    [Fact]
    public async Task Each_attempt_takes_a_permit_and_has_the_same_idempotency_key()
    {
        var (limit, keys) = (Unique("limit"), new ConcurrentBag<(string Item, string Key)>());
        await _sluice.Limits.SetAsync(limit, ["100/h"]);
        var job = await _sluice.RunAsync(["flaky", "broken", "hopeless"], new() { Limit = limit }, (item, context, _) =>
        {
            keys.Add((item, context.IdempotencyKey));
            return item == "hopeless" ? throw new ItemFailedException("No use.")
                : item == "broken" || context.Attempt == 1 ? throw new InvalidOperationException("Not now.")
                : Task.FromResult("fine");
        });

        var results = await job.AllAsync();
        Assert.Equal(
            [(2, null), (3, "InvalidOperationException: Not now."), (1, "No use.")],
            results.Select(result => (result.Attempts, result.Error))
        );
        Assert.Throws<ItemFailedException>(() => results[1].Value);
        Assert.Equal((3, 3), (keys.Distinct().Count(), keys.DistinctBy(seen => seen.Key).Count()));
        Assert.Equal(6, (await _sluice.Limits.GetStatusAsync(limit)).Rules[0].Used);
    }

    [Fact]
    public async Task Timeout_cancels_an_attempt_but_does_not_count_the_wait_for_a_permit()
    {
        var limit = Unique("limit");
        await _sluice.Limits.SetAsync(limit, ["1/s"]);
        var job = await _sluice.RunAsync(
            [false, false, true],
            new()
            {
                Limit = limit,
                Timeout = Ms(800),
                Attempts = 1,
            },
            async (hangs, _, cancellationToken) =>
            {
                cancellationToken.ThrowIfCancellationRequested();
                await Task.Delay(hangs ? Timeout.Infinite : 0, cancellationToken);
                return 0;
            }
        );
        Assert.Equal([null, null, "Timed out after 800ms"], (await job.AllAsync()).Select(result => result.Error));
    }

    [Fact]
    public async Task Large_items_keys_and_results_come_back_whole()
    {
        string[] items =
        [
            .. Enumerable
                .Range(0, 200)
                .Select(i => new string((char)('а' + (i % 30)), i % 50 == 0 ? 700_000 : 450 + i)),
        ];
        var job = await _sluice.RunAsync(
            items,
            new() { Parallel = 200, Key = item => item[..400] },
            (item, context, _) => Task.FromResult(item + context.Key)
        );
        Assert.Equal(items.Select(item => item + item[..400]), (await job.AllAsync()).Select(result => result.Value));
    }

    [Fact]
    public async Task A_thousand_slots_that_end_together_still_fit_the_record()
    {
        var (go, inside) = (Signal(), 0);
        var job = await _sluice.RunAsync(
            Enumerable.Repeat(new string('i', 1000), 2000),
            new() { Parallel = 1000 },
            async (item, _, _) =>
            {
                if (Interlocked.Increment(ref inside) == 1000)
                    go.SetResult();
                await go.Task;
                return item;
            }
        );
        Assert.Equal(2000, (await job.WaitAsync().Soon()).Succeeded);
    }

    [Fact]
    public async Task Starting_again_under_one_id_runs_nothing_twice_and_refuses_other_items()
    {
        var runs = 0;
        var job = await _sluice.RunAsync(Enumerable.Range(0, 200), new(), (_, _, _) =>
            Task.FromResult(Interlocked.Increment(ref runs))
        );
        Task<Job<int, int>> AgainAsync(IEnumerable<int> items) =>
            _sluice.Jobs.StartAsync<int, int>(Scripted.Handler, items, new() { Id = job.Id });

        Assert.Equal(200, (await (await AgainAsync(Enumerable.Range(0, 200))).AllAsync()).Count);
        Assert.Contains(
            "Item 0 differs",
            (await Assert.ThrowsAsync<SluiceConflictException>(() => AgainAsync(Enumerable.Range(1, 200)))).Message
        );
        await Assert.ThrowsAsync<SluiceConflictException>(() => AgainAsync(Enumerable.Range(0, 201)));
        await Assert.ThrowsAsync<SluiceConflictException>(() => AgainAsync(Enumerable.Range(0, 199)));
        Assert.Equal(200, runs);
    }

    [Fact]
    public async Task Grain_interface_runs_a_job()
    {
        var job = shared.Cluster.Client.GetGrain<IJobGrain>(
            Scripted.Write<int, int>((item, _, _) => Task.FromResult(-item))
        );
        Assert.Null(await job.GetStatusAsync());
        Task[] early =
        [
            job.AddAsync(0, [new("1")]),
            job.AppendAsync([new("1")]),
            job.CompleteInputAsync(),
            job.PauseAsync(),
            job.ResumeAsync(),
            job.SetParallelAsync(1),
            job.CancelAsync(),
            job.CancelItemAsync(0),
            job.RetryFailedAsync(),
            job.ReadResultsAsync(),
        ];
        await Assert.AllAsync(early, call => Assert.ThrowsAsync<SluiceNotFoundException>(() => call));
        await job.StartAsync(new() { Handler = Scripted.Handler });
        await Assert.ThrowsAsync<ArgumentException>(() => job.AddAsync(0, [new("{oops")]));
        await job.AddAsync(0, [new("1"), new("2", Key: "k")]);
        await job.CompleteInputAsync(2);

        Assert.Equal(JobState.Finished, (await job.GetStatusAsync(Seconds(20)))!.State);
        var page = await job.ReadResultsAsync();
        Assert.Equal(["-1", "-2"], page.Results.Select(result => result.Output));
        Assert.True(page.IsEnd);
    }

    [Fact]
    public async Task Job_with_no_items_is_finished_and_one_that_no_silo_can_run_says_so()
    {
        Assert.Empty(await (await _sluice.Jobs.StartAsync<int, int>("nobody", Array.Empty<int>())).AllAsync());
        var job = await _sluice.Jobs.StartAsync<int, int>("nobody", [1]);
        Assert.Contains(
            "'nobody'",
            (await Until(() => job.GetStatusAsync(), status => status.Problem is not null)).Problem
        );
    }
}
