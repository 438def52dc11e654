namespace Simulation;

/// <summary>
/// Callers share one call, and its result is kept for a while. No two executions are valid at once, a result that has
/// expired is not given, and in the end the key has no record.
/// </summary>
internal static class FlightScenario
{
    public static async Task RunAsync(World world, Node judge)
    {
        var keepFor = TimeSpan.FromMinutes(world.Pick(0, 1, 10));
        List<CancellationToken> executing = [];
        var executions = 0;

        await Task.WhenAll(Enumerable.Range(0, world.Pick(2, 3)).Select(_ => world.StartClient(ShareAsync)));
        await Leftovers.CheckAsync(world, judge, keepFor + TimeSpan.FromDays(1));

        var before = executions;
        var result = await ShareAsync(judge);
        world.Check(result > before, () => $"The result of execution {result} was given after it had expired.");

        async Task<int> ShareAsync(Node client)
        {
            await client.Delay(world.Between(0, world.Pick(0.01, 3)));
            var value = await Patiently.RunAsync(() =>
                client.Sluice.Calls.ShareAsync("key", lost => ExecuteAsync(client, lost), keepFor)
            );
            world.Check(value >= 1 && value <= executions, () => $"No execution gave {value}.");
            return value;
        }

        async Task<int> ExecuteAsync(Node client, CancellationToken lost)
        {
            // A process that is frozen or dead cancels nothing, and does nothing either.
            var number = ++executions;
            var began = world.Now;
            var isAlone = executing.TrueForAll(other => other.IsCancellationRequested);
            var anyStopped = world.Clients.Exists(other => !other.IsAlive || other.FrozenUntil > TimeSpan.Zero);
            world.Check(isAlone || anyStopped, () => $"Execution {number} began at {began} beside another.");

            executing.Add(lost);
            try
            {
                await client.Clock.Delay(world.Between(0, world.Pick(0.01, 1, 12)), lost);
                return number;
            }
            finally
            {
                executing.Remove(lost);
            }
        }
    }
}
