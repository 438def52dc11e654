using Sluice.Jobs;

namespace Simulation;

/// <summary>
/// A job with keys and failures is uploaded, steered and read, while its workers and its grain come and go.
/// </summary>
internal static class JobScenario
{
    public static async Task RunAsync(World world, Node judge)
    {
        var (count, parallel, keys) = (
            world.Random.Next(25) == 0 ? 140 : world.Random.Next(2, 7),
            world.Random.Next(1, 4),
            world.Pick(0, 1, 2)
        );
        var (byId, cancelled, failsFirst) = (
            world.Pick(false, true),
            world.Pick(-1, -1, world.Random.Next(count)),
            world.Pick(-1, world.Random.Next(count))
        );
        List<(int Item, Node Silo, TimeSpan Since, CancellationToken Token)> running = [];
        var (successes, read, idempotencyKeys) = (new int[count], new bool[count], new string?[count]);
        JobRecord? stored = null;
        HashSet<Guid> workers = [];
        world.Store.OnWrite = (kind, bytes) =>
        {
            if (kind != "job")
                return;
            stored = Node.Decode<JobRecord>(bytes);
            workers.UnionWith(stored.Workers.Select(worker => worker.Id));
            world.Check(stored.Progress.Slots.Length <= parallel, () =>
                $"The job has {stored.Progress.Slots.Length} slots."
            );
        };

        world.Handler = async (json, context, token) =>
        {
            // A handler on a frozen silo cannot be stopped from outside, so nothing is promised of it.
            var run = (
                Item: JobJson.Read<int>(json),
                Silo: (Node)TaskScheduler.Current,
                Since: world.Now,
                Token: token
            );
            bool Counts((int Item, Node Silo, TimeSpan Since, CancellationToken Token) other) =>
                other.Silo.IsAlive && !other.Token.IsCancellationRequested && other.Silo.FrozenUntil < other.Since;
            world.Trace($"{run.Silo} runs item {run.Item}");
            world.Check((idempotencyKeys[run.Item] ??= context.IdempotencyKey) == context.IdempotencyKey, () =>
                "An item had two idempotency keys."
            );
            if (Counts(run))
            {
                var others = running.FindAll(Counts);
                world.Check(others.Count < parallel, () =>
                    $"{others.Count + 1} items run at once, and Parallel is {parallel}."
                );
                world.Check(!read[run.Item], () => $"Item {run.Item} ran after its result was read.");
                world.Check(
                    others.TrueForAll(other =>
                        other.Item != run.Item && (keys == 0 || other.Item % keys != run.Item % keys)
                    ),
                    () => $"Item {run.Item} runs beside another of its key."
                );
                world.Check(
                    keys == 0
                        || run.Item < keys
                        || successes[run.Item - keys] > 0
                        || run.Item - keys == cancelled
                        || CrashedOut(),
                    () => $"Item {run.Item} ran before the one ahead of it."
                );
            }

            running.Add(run);
            try
            {
                await run.Silo.Clock.Delay(world.Between(0, count > 100 ? 0.05 : world.Pick(0.01, 1, 1, 14)), token);
                if (run.Item == failsFirst && context.Attempt == 1)
                    throw new IOException("Not this time.");
                successes[run.Item]++;
                return $"{-run.Item}";
            }
            finally
            {
                running.Remove(run);
            }
        };

        var options = new JobOptions<int>
        {
            Id = "job",
            Parallel = parallel,
            Key = keys == 0 ? null : item => $"{item % keys}",
            ItemId = byId ? item => $"{item}" : null,
        };
        Task<Job<int, int>> StartAsync(Node client) =>
            Patiently.RunAsync(() => client.Sluice.Jobs.StartAsync<int, int>("h", Enumerable.Range(0, count), options));
        var submitter = world.StartClient(async client =>
        {
            var submitted = await StartAsync(client);
            await client.Delay(world.Between(0, 1));
            if (cancelled >= 0)
                await Patiently.RunAsync(() => submitted.CancelItemAsync(cancelled));
        });
        var job = await StartAsync(judge);
        if (world.Pick(false, false, true))
        {
            await Patiently.RunAsync(() => job.PauseAsync());
            await judge.Delay(world.Between(0, 2));
            await Patiently.RunAsync(() => job.ResumeAsync());
        }

        // Half of the runs watch only the store, so that the job must go on with nobody asking.
        while (count % 2 == 0 && stored?.Life.EndedAt is null)
            await judge.Delay(TimeSpan.FromSeconds(1));
        await Patiently.RunAsync(async () =>
        {
            await foreach (var result in job.ResultsAsync(new ResultQuery { Cursor = read.Count(done => done) }))
            {
                world.Check(result.Item == read.Count(done => done), () => $"Item {result.Item} came out of order.");
                world.Check(
                    result.Succeeded
                        ? result.Value == -result.Item && successes[result.Item] > 0
                        : result.Item == cancelled || CrashedOut(),
                    () => $"Item {result.Item} has a wrong result: {result.Error}"
                );
                read[result.Item] = true;
            }
        });
        await submitter;
        world.Check(stored!.Results.Count == count && !read.Contains(false), () =>
            $"{count} items have {stored.Results.Count} results."
        );
        world.Check(successes.Sum(times => Math.Max(0, times - 1)) <= parallel * (workers.Count - 1), () =>
            $"Items ran {successes.Sum()} times on {workers.Count} shifts."
        );

        bool CrashedOut() => stored!.Progress.Failed > 0 && workers.Count >= JobMachine.MostCrashes;
    }
}
