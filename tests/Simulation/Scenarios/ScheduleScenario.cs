using Sluice.Jobs;

namespace Simulation;

/// <summary>
/// A schedule is set, sleeps through restarts, and ticks in storms. In some runs it first names a handler that nobody
/// has. Each tick runs, under one idempotency key. Once it is removed, nothing is left of it or of its jobs.
/// </summary>
internal static class ScheduleScenario
{
    private static readonly TimeSpan KeepFor = TimeSpan.FromHours(1);
    private static readonly TimeSpan TimeToRun = TimeSpan.FromMinutes(3);

    public static async Task RunAsync(World world, Node judge)
    {
        Dictionary<string, string> ran = [];
        world.Handler = (item, context, _) =>
        {
            ran.TryAdd(context.JobId, context.IdempotencyKey);
            world.Check(ran[context.JobId] == context.IdempotencyKey, () => $"'{context.JobId}' was made twice.");
            return Task.FromResult(item);
        };

        if (world.Random.Next(4) == 0)
        {
            await SetSlowlyAndDieAsync(world, judge, ran);
            return;
        }

        // A job that waits for its handler is looked at every second, so that kind of run is kept short.
        var isRenamed = world.Random.Next(8) == 0;
        var every = isRenamed ? TimeSpan.FromMinutes(4) : TimeSpan.FromHours(world.Pick(1, 24, 200 * 24));
        var setting = world.StartClient(client => SetAsync(client, isRenamed ? "renamed" : "h", every));
        await SetAsync(judge, isRenamed ? "renamed" : "h", every);

        // Nobody calls from here on, so only its marks can wake it.
        await setting;
        await world.CalmAsync(judge);
        if (isRenamed)
        {
            await PassTickAsync(world, judge, TimeSpan.FromSeconds(20), inStorm: true);
            await SetAsync(judge, "h", every);
        }

        for (var ticks = 1; ticks <= 2; ticks++)
        {
            // In a storm, a tick cannot always tell that the job before it lacks its handler, and is then skipped.
            await PassTickAsync(world, judge, TimeToRun, inStorm: !isRenamed || ticks > 1);
            world.Check(ran.Count == ticks, () => $"{ticks} ticks have come, and {ran.Count} have run.");
        }

        world.Storm();
        await Patiently.RunAsync(() => judge.Sluice.Jobs.UnscheduleAsync("s"));
        await Leftovers.CheckAsync(world, judge, every + KeepFor + TimeSpan.FromDays(1));
    }

    /// <summary>The schedule's mark is acted on while its first write is still on the way.</summary>
    private static async Task SetSlowlyAndDieAsync(World world, Node judge, Dictionary<string, string> ran)
    {
        world.Store.SlowKind = "schedule";
        await world.StartClient(async client =>
        {
            _ = SetAsync(client, "h", every: TimeSpan.FromMinutes(2));
            await client.Delay(TimeSpan.FromSeconds(1));
            client.Kill();
        });
        await world.CalmAsync(judge);
        world.Store.SlowKind = null;
        if (world.Store.Peek<ScheduleRecord>(new("schedule", "s")) is null)
            return;

        world.Restart();
        await world.SkipAsync(judge, TimeToRun);
        world.Check(ran.Count > 0, () => "The schedule is stored, but nothing wakes it.");
    }

    private static Task SetAsync(Node client, string handler, TimeSpan every)
    {
        var options = new JobOptions<int> { KeepFor = KeepFor };
        return Patiently.RunAsync(() =>
            client.Sluice.Jobs.ScheduleAsync("s", new() { Every = every }, handler, [1], options)
        );
    }

    private static async Task PassTickAsync(World world, Node judge, TimeSpan after, bool inStorm)
    {
        if (world.Pick(false, true))
            world.Restart();

        // The storm comes as it is woken, or as it ticks.
        var tick = world.Store.Peek<ScheduleRecord>(new("schedule", "s"))!.Next;
        var stormAt = tick - TimeSpan.FromSeconds(world.Pick(1, 61));
        if (stormAt > world.UtcNow)
            await world.SkipAsync(judge, stormAt - world.UtcNow);
        if (inStorm)
            world.Storm();
        await world.SkipAsync(judge, tick + after - world.UtcNow);
    }
}
