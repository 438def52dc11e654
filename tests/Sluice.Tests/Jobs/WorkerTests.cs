using System.Collections.Concurrent;

namespace Sluice.Tests.Jobs;

public sealed class WorkerTests
{
    [Fact]
    public async Task Handler_that_ignores_its_token_through_an_outage_holds_up_only_its_own_item()
    {
        await using var rig = await TimedCluster.StartAsync();
        var (crowd, leaseLost, mayReturn) = (new Crowd(), Signal(), Signal());
        var job = await rig.Sluice.RunAsync(Enumerable.Range(0, 20), new() { Parallel = 2 }, async (item, _, token) =>
        {
            token.Register(() => leaseLost.TrySetResult());
            await (item == 0 ? crowd.VisitAsync(() => mayReturn.Task) : leaseLost.Task);
            return item;
        });
        await Until(() => crowd.Most == 1);

        rig.Storage.OnWrite = _ => Task.FromResult(leaseLost.Task.IsCompleted ? Fault.None : Fault.BeforeLanding);
        var status = await Until(() => job.GetStatusAsync(), status => status.Succeeded == 19);
        Assert.Null(status.Problem);
        await Until(() => rig.Logs.Any(line => line.Contains("waits for its own earlier attempt")));

        mayReturn.SetResult();
        Assert.Equal(Enumerable.Range(0, 20), (await job.AllAsync()).Select(result => result.Value));
        Assert.Equal(1, crowd.Most);
    }

    [Fact]
    public async Task Late_call_to_join_an_earlier_job_does_not_run_a_new_one_under_the_old_handler()
    {
        var lateJoins = new HeldCalls("JoinAsync", call => call.Request.GetArgument(1) is "old");
        var ranOld = new ConcurrentQueue<int>();
        await using var rig = await TimedCluster.StartAsync(services =>
        {
            lateJoins.AddTo(services);
            services.AddJobHandler<int, int>("old", (item, _, _) =>
            {
                ranOld.Enqueue(item);
                return Task.FromResult(-1);
            });
        });
        var jobs = rig.Sluice.Jobs;
        var old = await jobs.StartAsync<int, int>("old", [1], new() { Id = "job" });
        await Until(() => lateJoins.Grains == 1);
        await old.DeleteAsync().Soon();

        var job = await jobs.StartAsync<int, int>("echo", Enumerable.Range(0, 50), new() { Id = "job" });
        lateJoins.Release();

        Assert.Equal(Enumerable.Range(0, 50), (await job.AllAsync()).Select(result => result.Value));
        Assert.Empty(ranOld);
    }

    [Fact, Quick]
    public async Task Limit_with_no_rules_is_logged_and_shown_on_the_job()
    {
        await using var rig = await TimedCluster.StartAsync();
        await rig.Sluice.Limits.SetAsync("api", ["100/s"]);
        var right = await rig.Sluice.Jobs.StartAsync<int, int>("echo", [1], new() { Limit = "api" });
        var misspelt = await rig.Sluice.Jobs.StartAsync<int, int>("echo", [1], new() { Limit = "apj" });

        Assert.Null((await right.WaitAsync().Soon()).Warning);
        Assert.Contains("'apj' has no rules", (await misspelt.WaitAsync().Soon()).Warning);
        await Until(() => rig.Logs.Any(line => line.Contains("'apj' has no rules")));
        Assert.DoesNotContain(rig.Logs, line => line.Contains("'api' has no rules"));
    }
}
