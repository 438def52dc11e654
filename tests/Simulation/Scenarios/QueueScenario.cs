using Sluice.Jobs;

namespace Simulation;

/// <summary>
/// A queue is opened by producers that state different things, and is steered by an operator. Its items expire, in a
/// storm or after a long quiet, and their ids come again. Each is then a new item, which runs with its whole text.
/// </summary>
internal sealed class QueueScenario(World world, Node judge)
{
    private static readonly TimeSpan KeepFor = TimeSpan.FromHours(1);

    /// <summary>Too long for the log, so that it has a record of its own.</summary>
    private static readonly string LongText = new('x', Payloads.ShortValue + 1);

    private static readonly JobOptions<string> OnlyTheId = new() { Id = "queue", ItemId = item => item.TrimEnd('x') };
    private static readonly JobOptions<string> Deployed = OnlyTheId with
    {
        Parallel = 2,
        Attempts = 7,
        KeepFor = KeepFor,
    };

    private readonly HashSet<long> _ran = [];
    private readonly HashSet<string> _texts = [];

    // Enough, now and then, to fill pages and give ids their records.
    private readonly string[] _items =
    [
        .. Enumerable.Range(0, world.Pick(2, 2, 3, 3, 5, 5, 70, 330)).Select(i => i < 2 ? $"{i}{LongText}" : $"{i}"),
    ];

    private JobRecord? Stored => world.Store.Peek<JobRecord>(new("job", "queue"));

    public static Task RunAsync(World world, Node judge) => new QueueScenario(world, judge).RunAsync();

    private static Task<OpenJob<string, int>> OpenAsync(Node client, JobOptions<string> options) =>
        Patiently.RunAsync(() => client.Sluice.Jobs.OpenAsync<string, int>("h", options));

    private async Task RunAsync()
    {
        world.Handler = RunItemAsync;
        world.Store.OnWrite = NoteTexts;
        var queue = await OpenAndSteerAsync();
        await AddAllAsync(queue, round: 1);

        var isQuiet = world.Pick(false, true);
        await (isQuiet ? PassQuietDaysAsync() : ReachExpiryAsync());
        world.Storm();
        await CheckExpiredCursorAsync(queue);
        await AddAllAsync(queue, round: 2);

        await PassQuietDaysAsync();
        await Patiently.RunAsync(() => queue.CompleteAsync());

        // The texts of items that a crash kept from being added are named by nothing, and so cannot be found.
        await Leftovers.CheckAsync(world, judge, TimeSpan.FromDays(2), "job-text");
    }

    private async Task<OpenJob<string, int>> OpenAndSteerAsync()
    {
        var queue = await OpenAsync(judge, Deployed);
        await Patiently.RunAsync(() => queue.SetParallelAsync(30));
        await world.StartClient(client => OpenAsync(client, world.Pick(OnlyTheId, Deployed)));

        var definition = (await Patiently.RunAsync(() => queue.GetStatusAsync())).Definition;
        var isAsLeft = definition is { Parallel: 30, Attempts: 7 } && definition.KeepFor == KeepFor;
        world.Check(isAsLeft, () => $"Opening the queue again changed it to {definition}.");
        return queue;
    }

    private async Task AddAllAsync(OpenJob<string, int> queue, int round)
    {
        // A rival producer sends the same ids, which must add nothing.
        var rival = world.StartClient(async client =>
        {
            var again = await OpenAsync(client, OnlyTheId);
            await Patiently.RunAsync(() => again.AddRangeAsync(_items));
        });
        await Patiently.RunAsync(() => queue.AddRangeAsync(_items));
        await rival;
        await world.CalmAsync(judge);

        var count = round * _items.Length;
        world.Check(Stored!.Items.Count == count, () => $"The queue has {Stored!.Items.Count} items, not {count}.");
        while (Stored!.Results.Count < count)
            await judge.Delay(TimeSpan.FromSeconds(1));
        world.Check(_ran.Count == count, () => $"Of {count} items, {_ran.Count} ran.");
    }

    /// <summary>Stops just after everything has expired, so that the next storm meets the sweep.</summary>
    private Task ReachExpiryAsync()
    {
        var expiry = Stored!.Life.Checkpoints[^1].By + KeepFor;
        world.After(expiry - world.ClockError - world.UtcNow, world.Storm);
        return world.SkipAsync(judge, expiry + world.ClockError - world.UtcNow);
    }

    private async Task PassQuietDaysAsync()
    {
        if (world.Pick(false, true))
            world.Restart();
        await world.SkipAsync(judge, TimeSpan.FromDays(10));

        var stored = Stored!;
        var isEmptied = stored.Items.Tail.All(item => item == StoredItem.Expired);
        world.Check(isEmptied, () => "After ten quiet days, the queue's head still has its items.");
        var left = world.Store.Kinds.Intersect(["job-id", "job-items", "job-results"]).ToList();
        world.Check(left.Count == 0, () => $"After ten quiet days, the store has: {string.Join(", ", left)}.");
        var text = _texts.FirstOrDefault(name => world.Store.Peek<byte[]>(new("job-text", name)) is not null);
        world.Check(text is null, () => $"After ten quiet days, the store has the text {text}.");
    }

    private async Task CheckExpiredCursorAsync(OpenJob<string, int> queue)
    {
        var query = new ResultQuery { AsFinished = true, Cursor = 1 };
        var reading = Patiently.RunAsync(() =>
            queue.ReadPagesAsync(query, follow: false, default).FirstAsync().AsTask()
        );
        await ((Task)reading).ConfigureAwait(Awaits.Quietly);
        var isRefused = reading.Exception?.InnerException is SluiceNotFoundException;
        world.Check(isRefused, () => "A cursor skipped expired results without a word.");
    }

    private Task<string> RunItemAsync(string json, JobContext context, CancellationToken cancellationToken)
    {
        var item = JobJson.Read<string>(json);
        world.Check(item == _items[context.Index % _items.Length], () => $"Item {context.Index} has another's text.");
        _ran.Add(context.Index);
        return Task.FromResult("0");
    }

    private void NoteTexts(string kind, byte[] bytes)
    {
        if (kind != "job")
            return;
        var record = Node.Decode<JobRecord>(bytes);
        foreach (var item in record.Items.Tail.Where(item => item.Json.IsLong))
            _texts.Add($"{item.Json.Text}.0.{record.Incarnation:N}");
    }
}
