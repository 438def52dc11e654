using Sluice.Jobs;

namespace Simulation;

/// <summary>
/// Transactions commit rows, late and out of order, for a queue that may not be open yet and for a job that never is.
/// Movers die, a month passes, and the queue is deleted and opened again. No row is added twice, and none is lost.
/// </summary>
internal sealed class OutboxScenario(World world, Node judge)
{
    private static readonly JobOptions<int> Queue = new() { Id = "queue", KeepFor = TimeSpan.FromMinutes(1) };

    private readonly SimulatedOutbox _outbox = new(world);
    private readonly Dictionary<int, (Guid Job, long Index)> _added = [];
    private readonly List<int[]> _transactions = [];
    private int _items;

    public static Task RunAsync(World world, Node judge) => new OutboxScenario(world, judge).RunAsync();

    private async Task RunAsync()
    {
        world.Outbox = _outbox;
        world.Store.OnWrite = NoteItems;
        _outbox.Commit("nobody", [_outbox.NewRow("0")]);

        Transact();
        await MoveAsync(async () =>
        {
            await judge.Delay(world.Between(0, world.Pick(0, 2)));
            await OpenAsync();
            await judge.Delay(world.Between(0, 4));
        });
        await InterruptAsync();

        world.Storm();
        Transact();
        await MoveAsync(AwaitAllAsync);
        Check();
    }

    private Task<OpenJob<int, int>> OpenAsync() =>
        Patiently.RunAsync(() => judge.Sluice.Jobs.OpenAsync<int, int>("h", Queue with { Ahead = world.Pick(2, 100) }));

    private void Transact()
    {
        for (var left = world.Pick(1, 4, 8); left > 0; left--)
        {
            int[] items = [.. Enumerable.Range(_items, world.Pick(1, 1, 5))];
            _items += items.Length;
            _transactions.Add(items);

            var rows = Array.ConvertAll(items, item => _outbox.NewRow($"{item}"));
            world.After(world.Between(0, 4), () => _outbox.Commit("queue", rows));
        }
    }

    private async Task MoveAsync(Func<Task> meanwhile)
    {
        using var stop = new CancellationTokenSource();
        _ = world.StartClient(node => RunMoverAsync(node, isFirst: true, stop.Token));
        _ = world.StartClient(node => RunMoverAsync(node, isFirst: false, stop.Token), mayFail: false);
        await meanwhile();
        judge.Clock.Cancel(stop);
    }

    private Task RunMoverAsync(Node node, bool isFirst, CancellationToken stop)
    {
        var services = (GrainServices)node.GetService(typeof(GrainServices))!;
        return new OutboxMover(_outbox, services, () => isFirst && world.Pick(true, true, false)).RunAsync(stop);
    }

    /// <summary>Rows may be in the job and in the outbox, for far longer than the job keeps its items.</summary>
    private async Task InterruptAsync()
    {
        if (world.Pick(false, true))
            world.Restart();

        if (world.Pick(false, true))
        {
            await world.SkipAsync(judge, TimeSpan.FromDays(30));
            return;
        }

        await Patiently.RunAsync(() => judge.Sluice.Jobs.Get("queue").DeleteAsync());
        await OpenAsync();
    }

    private async Task AwaitAllAsync()
    {
        await world.CalmAsync(judge);
        while (_outbox.Count("queue") > 0)
            await judge.Delay(TimeSpan.FromSeconds(1));
    }

    private void Check()
    {
        world.Check(_added.Count == _items, () => $"Of {_items} rows, {_added.Count} were added.");
        world.Check(_outbox.Count("nobody") == 1, () => "The row for a job that does not exist is gone.");
        foreach (var items in _transactions)
        {
            foreach (var inOneJob in items.Select(_added.GetValueOrDefault).GroupBy(at => at.Job, at => at.Index))
                world.Check(inOneJob.SequenceEqual(inOneJob.Order()), () =>
                    $"The rows from {items[0]} lost their order."
                );
        }
    }

    private void NoteItems(string kind, byte[] bytes)
    {
        if (kind != "job")
            return;

        var record = Node.Decode<JobRecord>(bytes);
        var first = record.Items.Count - record.Items.Tail.Length;
        foreach (var (i, entry) in record.Items.Tail.Index().Where(entry => entry.Item != StoredItem.Expired))
        {
            var item = JobJson.Read<int>(entry.Json.Text);
            var place = (record.Incarnation, first + i);
            _added.TryAdd(item, place);
            world.Check(_added[item] == place, () => $"Row {item} was added twice.");
        }
    }
}
