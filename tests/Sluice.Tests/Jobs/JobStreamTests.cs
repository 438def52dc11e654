using Sluice.Testing;

namespace Sluice.Tests.Jobs;

public sealed class JobStreamTests(SharedCluster shared)
{
    private readonly JobsClient _jobs = shared.Sluice.Jobs;

    [Fact]
    public async Task Work_starts_before_the_input_ends_and_the_producer_is_held_back()
    {
        var (produced, finished, furthest) = (0, 0, 0);
        IEnumerable<int> Produce()
        {
            for (; produced < 2000; produced++)
            {
                furthest = Math.Max(furthest, produced - Volatile.Read(ref finished));
                yield return produced;
            }
        }

        var job = await shared.Sluice.RunAsync(Produce(), new() { Ahead = 50 }, (_, _, _) =>
            Task.FromResult(Interlocked.Increment(ref finished))
        );
        Assert.Equal(2000, (await job.WaitAsync().Soon()).Succeeded);
        Assert.InRange(furthest, 1, 51);
    }

    [Fact]
    public async Task Interrupted_upload_is_carried_on_by_starting_again()
    {
        var options = new JobOptions<int> { Id = Unique("job") };
        await Assert.ThrowsAsync<IOException>(() =>
            _jobs.StartAsync<int, int>(
                "echo",
                Enumerable.Range(0, 3000).Select(i => i < 2500 ? i : throw new IOException()),
                options
            )
        );
        var job = await _jobs.StartAsync<int, int>("echo", Enumerable.Range(0, 3000), options);
        Assert.Equal(Enumerable.Range(0, 3000), (await job.AllAsync()).Select(result => result.Value));
    }

    [Fact]
    public async Task Items_with_an_id_are_added_once_by_any_producer_also_after_a_crash()
    {
        await using var cluster = await LocalCluster.StartAsync(new() { Silos = 1 });
        var options = new JobOptions<int> { Id = "mail", ItemId = item => $"order-{item}" };
        var queue = await cluster.Sluice.Jobs.OpenAsync<int, int>("echo", options);
        await Task.WhenAll(
                Enumerable
                    .Range(0, 3)
                    .Select(producer => queue.AddRangeAsync(Enumerable.Range(producer * 200, 600).Append(5)))
            )
            .Soon();
        await cluster.RestartAsync();
        var job = await cluster.Sluice.Jobs.StartAsync<int, int>("echo", Enumerable.Range(0, 1100), options).Soon();
        await queue.AddAsync(3);
        Assert.Equal(Enumerable.Range(0, 1100), (await job.AllAsync()).Select(result => result.Value).Order());
    }

    [Fact]
    public async Task Completing_races_safely_with_adding()
    {
        var queue = await _jobs.OpenAsync<int, int>("echo");
        var producers = Enumerable
            .Range(0, 8)
            .Select(async producer =>
            {
                List<int> added = [];
                for (
                    var item = producer;
                    await Record.ExceptionAsync(() => queue.AddAsync(item)) is not SluiceConflictException;
                    item += 8
                )
                    added.Add(item);
                return added;
            })
            .ToList();
        await Until(() => queue.GetStatusAsync(), status => status.Succeeded > 100);
        await queue.CompleteAsync();
        Assert.Equal(
            (await Task.WhenAll(producers).Soon()).SelectMany(added => added).Order(),
            (await queue.AllAsync()).Select(result => result.Value).Order()
        );
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task Reader_that_stops_carries_on_from_its_cursor_and_loses_nothing(bool asFinished)
    {
        var job = await _jobs.StartAsync<int, int>("echo", Enumerable.Range(0, 2500));
        List<JobResult<int, int>> read = [];
        while (read.Count < 2500)
            read.AddRange(
                await job.ResultsAsync(
                        new ResultQuery { AsFinished = asFinished, Cursor = read.LastOrDefault()?.Cursor ?? 0 }
                    )
                    .Take(700)
                    .ToListAsync()
                    .AsTask()
                    .Soon()
            );
        Assert.Equal(Enumerable.Range(0, 2500), read.Select(result => result.Value).Order());
    }
}
