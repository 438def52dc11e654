using Sluice.Jobs;

namespace Sluice.Tests.Jobs;

public sealed class QueueExpiryTests
{
    private static readonly string Long = "a" + new string('x', 5000);

    private static readonly JobOptions<string> Options = new()
    {
        KeepFor = TimeSpan.FromHours(1),
        ItemId = item => item.TrimEnd('x'),
    };

    [Theory, Quick]
    [InlineData(2)]
    [InlineData(600)]
    public async Task After_ten_quiet_days_an_id_is_new_again_and_an_old_cursor_is_an_error(int count)
    {
        await using var rig = await TimedCluster.StartAsync();
        var queue = await FillAsync(rig, count);
        rig.Clock.Advance(TimeSpan.FromDays(10));

        var fromOldCursor = queue.ResultsAsync(new ResultQuery { AsFinished = true, Cursor = 1 });
        await Assert.ThrowsAsync<SluiceNotFoundException>(() => fromOldCursor.FirstAsync().AsTask().Soon());
        await queue.AddAsync(Long, default);

        var fromLastCursor = queue.ResultsAsync(new ResultQuery { AsFinished = true, Cursor = count });
        var result = await fromLastCursor.FirstAsync().AsTask().Soon();
        Assert.Equal((count, Long), (result.Index, result.Value));
    }

    [Fact]
    public async Task Quiet_queue_keeps_only_its_head_also_after_a_restart()
    {
        await using var rig = await TimedCluster.StartAsync();
        await FillAsync(rig, count: 600);
        await rig.Cluster.RestartAsync();
        rig.Clock.Advance(TimeSpan.FromDays(10));
        await Until(() => rig.Count("job") == 1);
    }

    [Fact]
    public async Task Repeated_sweep_spares_a_new_item_with_an_expired_id()
    {
        await using var rig = await TimedCluster.StartAsync();
        var queue = await FillAsync(rig, count: 600);
        await queue.PauseAsync();

        // The sweep has deleted the old item's text and id when it comes to the pages.
        var atThePages = Signal();
        var added = Signal();
        rig.Storage.OnWrite = async kind =>
        {
            if (kind != "sluice.job-items" || added.Task.IsCompleted)
                return Fault.None;
            atThePages.TrySetResult();
            await added.Task;
            return Fault.BeforeLanding;
        };
        rig.Clock.Advance(TimeSpan.FromDays(10));
        await atThePages.Task.Soon();
        await queue.AddAsync(Long);
        added.SetResult();

        await Until(() => rig.Count("job-items") == 0);
        await queue.AddAsync(Long);
        await queue.ResumeAsync();
        await queue.CompleteAsync();
        Assert.Equal(Long, Assert.Single(await queue.AllAsync()).Value);
    }

    [Fact]
    public async Task Abandoned_upload_ends_can_be_carried_on_and_expires_while_a_quiet_queue_stays()
    {
        await using var rig = await TimedCluster.StartAsync();
        var jobs = rig.Sluice.Jobs;
        var queue = await jobs.OpenAsync<int, int>("echo");
        await AbandonAsync("resumed");
        await AbandonAsync("forgotten");

        rig.Clock.Advance(TimeSpan.FromDays(2));
        var ended = await jobs.Get("forgotten").WaitAsync().Soon();
        Assert.Equal((JobState.Cancelled, 1000), (ended.State, ended.Succeeded));
        Assert.Contains("upload stopped", ended.Problem);

        await jobs.Get("resumed").WaitAsync().Soon();
        var all = await jobs.MapAsync<int, int>("echo", Enumerable.Range(0, 1600), new() { Id = "resumed" }).Soon();
        Assert.Equal(Enumerable.Range(0, 1600), all);

        await rig.Cluster.RestartAsync();
        rig.Clock.Advance(TimeSpan.FromDays(500));
        await Until(() => rig.Count("job") == 1);
        Assert.Equal(JobState.Running, (await queue.GetStatusAsync()).State);

        async Task AbandonAsync(string id)
        {
            var options = new JobOptions<int> { Id = id, Key = item => item == 1500 ? new string('k', 2000) : null };
            await Assert.ThrowsAsync<ArgumentException>(() =>
                jobs.MapAsync<int, int>("echo", Enumerable.Range(0, 1600), options)
            );
        }
    }

    [Fact, Quick]
    public async Task Abandoned_upload_that_was_then_cancelled_stays_cancelled()
    {
        await using var rig = await TimedCluster.StartAsync();
        var job = rig.Sluice.Jobs.Get("upload");
        var start = new JobDefinition { Handler = "echo", Terms = Upload.Terms(StatedOptions.None) };
        await job.StartAsync(start, default);
        rig.Clock.Advance(TimeSpan.FromDays(2));
        await job.WaitAsync().Soon();

        await job.CancelAsync();
        Assert.Equal(JobState.Cancelled, (await job.StartAsync(start, default)).State);
    }

    private static async Task<OpenJob<string, string>> FillAsync(TimedCluster rig, int count)
    {
        var queue = await rig.Sluice.Jobs.OpenAsync<string, string>("echo", Options);
        await queue.AddRangeAsync(Enumerable.Range(1, count - 1).Select(i => $"{i}").Prepend(Long));
        await Until(() => queue.GetStatusAsync(), status => status.Succeeded == count);
        return queue;
    }
}
