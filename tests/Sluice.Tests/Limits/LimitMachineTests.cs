namespace Sluice.Tests.Limits;

[Quick]
public sealed class LimitMachineTests
{
    [Fact]
    public void Sliding_window_starts_at_the_reply()
    {
        var limit = new LimitRig("1/s");
        var (first, second) = (limit.Ask(), limit.Ask());
        limit.Pass(Ms(120));
        limit.Machine.Complete(first, null, limit.Now);
        limit.Pass(Seconds(5));
        Assert.Equal([(first, TimeSpan.Zero), (second, Ms(1120))], limit.Grants);
    }

    [Fact]
    public void Sliding_window_starts_after_the_transit_allowance_when_no_reply_comes()
    {
        var limit = new LimitRig("1/s");
        Guid[] ids = [limit.Ask(), limit.Ask(), limit.Ask()];
        limit.Pass(Seconds(5));
        Assert.Equal(ids.Zip([TimeSpan.Zero, Ms(1500), Ms(3000)]), limit.Grants);
    }

    [Fact]
    public void Paced_rule_gives_its_burst_and_then_an_even_pace()
    {
        var limit = new LimitRig("100/s burst 3");
        for (var i = 0; i < 6; i++)
            limit.Ask();
        limit.Pass(Seconds(1));
        Assert.Equal([0, 0, 0, 10, 20, 30], limit.Grants.Select(grant => grant.At.TotalMilliseconds));
    }

    [Fact]
    public void Every_rule_must_have_room()
    {
        var limit = new LimitRig("2/s", "3/min");
        Assert.Equal(2, limit.Drain());
        limit.Pass(Seconds(1));
        Assert.Equal(1, limit.Drain());
    }

    [Fact]
    public void Retry_after_pauses_every_caller_also_across_a_crash()
    {
        var limit = new LimitRig();
        Assert.True(limit.Machine.Complete(limit.Ask(), new() { RetryAfter = Seconds(30) }, limit.Now));
        limit.Set();
        limit.Crash();
        var waiter = limit.Ask();
        limit.Pass(Seconds(29.9));
        Assert.False(limit.Has(waiter));
        limit.Pass(Seconds(0.1));
        Assert.True(limit.Has(waiter));
    }

    [Fact]
    public void Unused_permit_comes_back()
    {
        var limit = new LimitRig("1/h", "1/h burst 1");
        limit.Machine.Return(limit.Ask(), limit.Now);
        Assert.Equal(1, limit.Drain());
    }

    [Fact]
    public void Crash_after_half_of_the_quota_wastes_little_and_grants_nothing_extra()
    {
        var limit = new LimitRig("60/min");
        Assert.Equal(30, limit.Drain(30));
        limit.Crash();
        Assert.InRange(limit.Drain(), 24, 30);
    }

    [Fact]
    public void Changed_rules_keep_the_usage_so_far()
    {
        var limit = new LimitRig("10/min burst 10");
        limit.Drain(8);
        limit.Set("12/min");
        Assert.Equal(4, limit.Drain());
    }

    [Fact]
    public void Most_grants_need_no_write()
    {
        var limit = new LimitRig("1000000/s");
        limit.Drain(10_000);
        Assert.InRange(limit.Writes, 2, 30);
    }

    [Fact]
    public void Ten_callers_with_quick_replies_use_95_percent_of_the_quota()
    {
        var limit = new LimitRig("100/s");
        var arrivals = Drive(limit, new(1), Seconds(30), longestReplyMs: 19, crashChance: 0);
        Assert.Equal(100, Busiest(arrivals, Seconds(1)));
        Assert.InRange(arrivals.Count, 2850, 3000);
    }

    [Theory]
    [InlineData("40/s", 40)]
    [InlineData("3/s", 3)]
    public void Provider_never_sees_too_many_whatever_the_delays_crashes_and_clock_errors(string rule, int most)
    {
        for (var seed = 0; seed < 20; seed++)
        {
            var arrivals = Drive(
                new(rule),
                new(seed),
                Seconds(15),
                longestReplyMs: seed % 2 == 0 ? 30 : 900,
                crashChance: 0.001
            );
            Assert.True(Busiest(arrivals, Seconds(1)) <= most && arrivals.Count >= most, $"Seed {seed}");
        }
    }

    /// <summary>Ten callers in a loop. Gives the times at which their calls reach the provider.</summary>
    private static List<TimeSpan> Drive(
        LimitRig limit,
        Random random,
        TimeSpan length,
        int longestReplyMs,
        double crashChance
    )
    {
        List<TimeSpan> arrivals = [];
        PriorityQueue<Guid, TimeSpan> replies = new();
        var waiting = Enumerable.Range(0, 10).Select(_ => limit.Ask()).ToHashSet();
        for (var seen = 0; limit.Now < length; limit.Pass(Ms(1)))
        {
            for (; seen < limit.Grants.Count; seen++)
            {
                var ((id, at), reply) = (limit.Grants[seen], random.Next(1, longestReplyMs + 1));
                waiting.Remove(id);
                arrivals.Add(at + Ms(random.Next(Math.Min(reply, 500))));
                replies.Enqueue(id, at + Ms(reply));
            }

            if (random.NextDouble() < crashChance)
            {
                limit.Crash(clockError: Ms(random.Next(-1000, 1000)));
                waiting = [.. waiting.Select(_ => limit.Ask())];
            }

            while (replies.TryPeek(out var id, out var due) && due <= limit.Now)
            {
                limit.Machine.Complete(replies.Dequeue(), null, limit.Now);
                waiting.Add(limit.Ask());
            }
        }

        return arrivals;
    }
}
