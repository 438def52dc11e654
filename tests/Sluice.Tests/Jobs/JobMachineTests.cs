using Sluice.Jobs;

namespace Sluice.Tests.Jobs;

[Quick]
public sealed class JobMachineTests
{
    private static readonly Guid Worker = Guid.NewGuid();

    [Fact]
    public void Every_item_gets_one_result_in_key_order_within_the_slots_whatever_fails()
    {
        for (var seed = 0; seed < 150; seed++)
        {
            var random = new Random(seed);
            var (keys, hot, parallel) = (random.Next(1, 12), random.NextDouble(), random.Next(1, 9));
            long[] lanes =
            [
                .. Enumerable
                    .Range(0, random.Next(1, 1500))
                    .Select(_ => random.NextDouble() < hot ? 1L : random.Next(keys)),
            ];
            var (done, now) = (new bool[lanes.Length], TimeSpan.Zero);
            var order = Enumerable
                .Range(0, lanes.Length)
                .GroupBy(i => lanes[i])
                .ToDictionary(lane => lane.Key, lane => new Queue<int>(lane));
            var job = new JobMachine(JobMachine.NewJob(new() { Handler = "h", Parallel = parallel }), now, random);
            for (var steps = 0; job.Done < lanes.Length; steps++, now += Ms(200))
            {
                Assert.True(steps < 50_000, $"Seed {seed} is stuck.");
                Fill(job, lanes, done, now);
                Assert.True(job.Slots.Count <= parallel, $"Seed {seed}");
                Assert.True(
                    job.Slots.All(slot =>
                        !done[slot.Work.Index]
                        && (slot.Work.Lane == 0 || order[slot.Work.Lane].Peek() == slot.Work.Index)
                    ),
                    $"Seed {seed}"
                );
                Assert.True(job.Slots.DistinctBy(slot => slot.Work.Index).Count() == job.Slots.Count, $"Seed {seed}");

                var chance = random.Next(200);
                if (chance == 0)
                {
                    job = new(job.Snapshot(now), now, random);
                }
                else if (chance == 1)
                {
                    job.Dismiss(Worker, wentSilent: false, now);
                }
                else if (
                    job.Slots.Count > 0
                    && job.End(
                        new(
                            job.Slots.ElementAt(random.Next(job.Slots.Count)).Run,
                            chance < 30 ? RunEnd.Failed : RunEnd.Succeeded
                        ),
                        "silo",
                        now
                    )
                        is { } result
                )
                {
                    done[result.Index] = true;
                    order[lanes[result.Index]].Dequeue();
                }
            }

            Assert.DoesNotContain(false, done);
        }
    }

    [Fact]
    public void Key_with_most_of_the_items_does_not_hold_up_the_rest()
    {
        long[] lanes = [.. Enumerable.Repeat(1L, 100_000), 2, 3];
        var job = new JobMachine(JobMachine.NewJob(new() { Handler = "h" }), default, new(1));
        Fill(job, lanes, new bool[lanes.Length], default);
        Assert.Equal([0, 100_000, 100_001], job.Slots.Select(slot => slot.Work.Index));
    }

    [Fact]
    public void Backoff_frees_the_slot_and_grows_and_a_late_report_is_ignored()
    {
        var job = new JobMachine(
            JobMachine.NewJob(
                new()
                {
                    Handler = "h",
                    Parallel = 1,
                    Attempts = 5,
                }
            ),
            default,
            new(1)
        );
        var now = TimeSpan.Zero;
        foreach (var longest in (double[])[0.5, 1, 2, 4])
        {
            Fill(job, [0], [false], now);
            var report = new RunReport(job.Slots.Single().Run, RunEnd.Failed);
            Assert.Null(job.End(report, "silo", now));
            Assert.Null(job.End(report with { End = RunEnd.Succeeded }, "silo", now));
            Assert.Empty(job.Slots);
            Assert.InRange((job.Queue.NextDue - now).TotalSeconds, longest / 2, longest);
            now = job.Queue.NextDue;
        }

        Fill(job, [0], [false], now);
        Assert.Equal(5, job.End(new(job.Slots.Single().Run, RunEnd.Failed), "silo", now)!.Attempts);
    }

    [Fact]
    public void Throttling_uses_no_attempt_but_has_a_bound_of_its_own()
    {
        var job = new JobMachine(JobMachine.NewJob(new() { Handler = "h", Attempts = 1 }), default, new(1));
        var runs = 0;
        for (var now = TimeSpan.Zero; job.Done == 0; now = job.Queue.NextDue, runs++)
        {
            Fill(job, [0], [false], now);
            job.End(new(job.Slots.Single().Run, RunEnd.Throttled), "silo", now);
        }

        Assert.Equal(JobMachine.MostThrottles + 1, runs);
    }

    [Fact]
    public void Item_that_keeps_killing_its_worker_fails_and_its_neighbours_do_not()
    {
        var job = new JobMachine(JobMachine.NewJob(new() { Handler = "h" }), default, new(1));
        var (done, results) = (new bool[4], new List<StoredResult>());
        for (var steps = 0; job.Done < 4 && steps < 100; steps++)
        {
            Fill(job, [0, 0, 0, 0], done, default);
            if (job.Slots.Any(slot => slot.Work.Index == 1))
                job.Dismiss(Worker, wentSilent: true, default);
            results.AddRange(
                job.Slots.ToList()
                    .Select(slot => job.End(new(slot.Run, RunEnd.Succeeded), "silo", default))
                    .Append(job.TryEndUnrun())
                    .OfType<StoredResult>()
            );
        }

        Assert.Equal(
            [null, "Its worker died or went silent 5 times while running it", null, null],
            results.OrderBy(result => result.Index).Select(result => result.Error?.Text)
        );
    }

    private static void Fill(JobMachine job, long[] lanes, bool[] done, TimeSpan now)
    {
        do
        {
            while (job.Queue.Backlog.Wanted(lanes.Length, 2 * job.Definition.Parallel) is { } first)
                job.Queue.Backlog.Offer(
                    first,
                    [
                        .. Enumerable
                            .Range((int)first, (int)Math.Min(64 - (first % 64), lanes.Length - first))
                            .Select(i => done[i] ? (long?)null : lanes[i]),
                    ]
                );
        } while (job.TryStart(Worker, now));
    }
}
