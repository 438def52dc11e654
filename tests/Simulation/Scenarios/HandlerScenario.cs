using Sluice.Jobs;

namespace Simulation;

/// <summary>
/// A job is deleted and made again under its id with another handler, and runs only under that one. There, one item
/// never returns, whatever its token says. The other items finish all the same.
/// </summary>
internal static class HandlerScenario
{
    private const int Stuck = 0;
    private const int Count = 12;

    public static async Task RunAsync(World world, Node judge)
    {
        world.Handler = (item, _, _) =>
        {
            world.Check(item == "-1", () => $"Item {item} ran under the handler of an earlier job.");
            return Task.FromResult(item);
        };
        world.OtherHandler = async (item, context, token) =>
        {
            var silo = (Node)TaskScheduler.Current;
            if (context.Index == Stuck)
                await silo.Delay(Timeout.InfiniteTimeSpan);
            await silo.Clock.Delay(world.Between(0, 12), token);
            return item;
        };

        var anyRunsAlone = false;
        world.Store.OnWrite = (kind, bytes) =>
            anyRunsAlone |= kind == "job" && AnyMustRunAlone(Node.Decode<JobRecord>(bytes).Progress);

        var jobs = judge.Sluice.Jobs;
        var options = new JobOptions<int> { Id = "job", Parallel = 2 };
        var first = await Patiently.RunAsync(() => jobs.StartAsync<int, int>("h", [-1], options));
        await Patiently.RunAsync(() => first.DeleteAsync());
        var second = await StartAgainAsync(judge, options);

        // An outage of the store costs every silo its lease. After two, each silo may have an attempt that is stuck.
        await world.CalmAsync(judge);
        for (var outages = 0; outages < 2; outages++)
        {
            world.Store.DownUntil = world.Now + TimeSpan.FromSeconds(11);
            await judge.Delay(TimeSpan.FromSeconds(25));
        }

        // An item that was running in two crashes runs alone, and so does wait for the one that never returns.
        while (!anyRunsAlone && (await Patiently.RunAsync(() => second.GetStatusAsync())).Done < Count - 1)
            await judge.Delay(TimeSpan.FromSeconds(5));
    }

    private static bool AnyMustRunAlone(JobProgress job) =>
        job.Slots.Any(slot => slot.Work.MustRunAlone) || job.Resting.Any(item => item.Work.MustRunAlone);

    /// <summary>A late copy of the first start can make that job again, and it is then deleted again.</summary>
    private static async Task<Job> StartAgainAsync(Node judge, JobOptions<int> options)
    {
        var jobs = judge.Sluice.Jobs;
        while (true)
        {
            try
            {
                return await Patiently.RunAsync(() =>
                    jobs.StartAsync<int, int>("other", Enumerable.Range(0, Count), options)
                );
            }
            catch (SluiceConflictException)
            {
                await Patiently.RunAsync(() => jobs.Get("job").DeleteAsync());
            }
        }
    }
}
