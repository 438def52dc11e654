using Sluice.Jobs;

namespace Simulation;

/// <summary>
/// An uploader dies before its last item, beside a queue that gets none. Months later nothing is left of the upload,
/// and the queue still takes items.
/// </summary>
internal static class UploadScenario
{
    public static async Task RunAsync(World world, Node judge)
    {
        var keepFor = TimeSpan.FromDays(world.Pick(0.1, 30, 150));
        var options = new JobOptions<int> { KeepFor = keepFor };
        var queue = await Patiently.RunAsync(() =>
            judge.Sluice.Jobs.OpenAsync<int, int>("h", options with { Id = "queue" })
        );

        world.Storm();
        await world.StartClient(client =>
            Patiently.RunAsync(() =>
                client.Sluice.Jobs.StartAsync<int, int>(
                    "h",
                    DyingSourceAsync(world, client),
                    options with
                    {
                        Id = "upload",
                    }
                )
            )
        );
        await Leftovers.CheckAsync(world, judge, keepFor + TimeSpan.FromDays(3), "job");
        world.Check(world.Store.Peek<JobRecord>(new("job", "upload")) is null, () => "The upload is still there.");

        await queue.AddAsync(1);
        await queue.CompleteAsync();
        var status = await queue.WaitAsync();
        world.Check(status is { State: JobState.Finished, Succeeded: 1 }, () => $"The quiet queue ended as {status}.");
    }

    private static async IAsyncEnumerable<int> DyingSourceAsync(World world, Node client)
    {
        for (var items = world.Random.Next(3); items > 0; items--)
            yield return items;

        await client.Delay(world.Between(0, 2));
        client.Kill();
        await client.Delay(Timeout.InfiniteTimeSpan);
    }
}
