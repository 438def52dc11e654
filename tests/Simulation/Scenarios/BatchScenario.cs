using Sluice.Calls;
using Sluice.Cluster;
using Sluice.Jobs;
using Sluice.Time;
using Sluice.Waiting;

namespace Simulation;

/// <summary>
/// Callers add items to a batcher that one result can fill. Some cancel, and some die. Each that stays gets its own
/// result, and what the others leave behind has nobody refused.
/// </summary>
internal static class BatchScenario
{
    /// <summary>A bound that the larger items and results pass.</summary>
    public const long Characters = 1000;

    private const string Name = "batch";
    private const int Large = 5000;

    /// <summary>It outlasts a round, so that a caller can leave without being told.</summary>
    private static readonly TimeSpan SlowestBatch = ClusterCalls.Round * 1.5;

    private static readonly TimeSpan Moment = TimeSpan.FromSeconds(0.5);
    private static readonly TimeSpan Grace = WaitQueue<CallRequest>.Grace;

    /// <summary>By then every late message has arrived, and its item is done with.</summary>
    private static readonly TimeSpan TimeToSettle = TimeSpan.FromSeconds(45);

    private enum Fate
    {
        Stays,
        Cancels,
        Dies,
    }

    /// <summary>The handler of one silo. Each item says how long it takes, and how large its result is.</summary>
    public static RegisteredBatchHandler HandlerOn(Node silo)
    {
        var options = new BatchOptions { Size = 2, Parallel = 1 };
        return new RegisteredBatchHandler(Name, options, RunBatchAsync);

        async Task RunBatchAsync(
            IServiceProvider services,
            IReadOnlyList<CallRequest> requests,
            CallResult?[] results,
            CancellationToken cancellationToken
        )
        {
            var items = requests.Select(request => JobJson.Read<Item>(request.Item!)).ToList();
            await silo.Delay(items.Max(item => item.Takes));
            foreach (var (i, item) in items.Index())
                results[i] = CallResult.Of(JobJson.Write(item.Result()));
        }
    }

    public static async Task RunAsync(World world, Node judge)
    {
        await CrowdAsync(world, mayFail: true);
        await judge.Delay(Times.Max(TimeSpan.Zero, world.HealsAt - world.Now) + TimeToSettle);
        await ExpectRoomAsync(world, judge, "after everything was healed");

        // A caller that cancels has freed its room by the time that the handler returns.
        var slow = NewItem(world) with { Takes = SlowestBatch };
        await world.StartClient(client => CallAsync(world, client, slow, Fate.Cancels), mayFail: false);
        await judge.Delay(SlowestBatch + Moment);
        await ExpectRoomAsync(world, judge, "after a caller had cancelled");

        // A dead caller's item keeps its place for a round and the grace, is sent, and has the grace again.
        await CrowdAsync(world, mayFail: false);
        await judge.Delay(ClusterCalls.Round + Grace + SlowestBatch + Grace + Moment);
        await ExpectRoomAsync(world, judge, "after callers had cancelled and died");
    }

    private static Task CrowdAsync(World world, bool mayFail)
    {
        var clients = Enumerable.Range(0, world.Pick(2, 4));
        return Task.WhenAll(clients.Select(_ => world.StartClient(CallTwiceAsync, mayFail)));

        async Task CallTwiceAsync(Node client)
        {
            for (var call = 0; call < 2; call++)
            {
                var fate = world.Pick(Fate.Stays, Fate.Stays, Fate.Cancels, Fate.Dies);
                await CallAsync(world, client, NewItem(world), fate);
            }
        }
    }

    private static async Task CallAsync(World world, Node client, Item item, Fate fate)
    {
        var leavesIn = world.Between(0, SlowestBatch.TotalSeconds);
        var cancelsIn = fate == Fate.Cancels ? leavesIn : Timeout.InfiniteTimeSpan;
        using var cancellation = new CancellationTokenSource(cancelsIn, client.Clock.Provider);
        if (fate == Fate.Dies)
            world.After(leavesIn, () => Kill(client));

        try
        {
            while (!await TryAsync(world, client, item, cancellation.Token))
                await client.Delay(TimeSpan.FromSeconds(1));
        }
        catch (OperationCanceledException) when (cancellation.IsCancellationRequested)
        {
            world.Trace($"{client} has cancelled");
        }
    }

    private static async Task ExpectRoomAsync(World world, Node judge, string when)
    {
        for (var call = 0; call < 2; call++)
        {
            var item = NewItem(world) with { Takes = TimeSpan.Zero };
            var wasTaken = await TryAsync(world, judge, item, CancellationToken.None);
            world.Check(wasTaken, () => $"The batcher refused its only caller {when}.");
        }
    }

    /// <summary>Gives false if the item was refused.</summary>
    private static async Task<bool> TryAsync(World world, Node client, Item item, CancellationToken cancellationToken)
    {
        try
        {
            var result = await client.Sluice.Calls.BatchAsync<Item, string>(Name, item, cancellationToken);
            world.Check(result == item.Result(), () => $"Item {item.Number} got the result {result.Trim()}.");
            return true;
        }
        catch (SluiceException error) when (error is QueueFullException or SluiceUnavailableException)
        {
            return false;
        }
        catch (SluiceNotFoundException)
        {
            // Every silo is down.
            return false;
        }
    }

    private static Item NewItem(World world) =>
        new(
            Number: world.Random.Next(),
            Takes: SlowestBatch * world.Pick(0, 0.1, 1),
            ResultLength: world.Pick(10, 600, Large),
            Padding: new string(' ', world.Pick(0, 0, 0, Large))
        );

    private static void Kill(Node client)
    {
        if (client.IsAlive)
            client.Kill();
    }

    private sealed record Item(int Number, TimeSpan Takes, int ResultLength, string Padding)
    {
        public string Result() => $"{Number}".PadRight(ResultLength);
    }
}
