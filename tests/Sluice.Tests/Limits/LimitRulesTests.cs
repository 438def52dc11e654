using Sluice.Limits;

namespace Sluice.Tests.Limits;

[Quick]
public sealed class LimitRulesTests
{
    [Fact]
    public void Request_is_charged_to_all_rules_or_to_none_and_a_cancelled_heavy_waiter_holds_up_nobody()
    {
        var limit = new LimitRig("10/min", "100 tokens/min");
        limit.Ask(Tokens(60));
        var (heavy, light) = (limit.Ask(Tokens(60)), limit.Ask(Tokens(10)));
        Assert.Equal([1, 60], limit.Machine.Describe(limit.Now).Rules.Select(rule => rule.Used));
        limit.Machine.Return(heavy, limit.Now);
        limit.Pass(TimeSpan.Zero);
        Assert.True(limit.Has(light));
    }

    [Theory]
    [InlineData("100 tokens/h", 30, 7)]
    [InlineData("100 tokens/h", 95, 0)]
    [InlineData("100 tokens/h burst 100", 30, 7)]
    [InlineData("100 tokens/day at 00:00", 30, 7)]
    public void Surplus_returns_and_an_overrun_is_owed(string rule, long real, int tensLeft)
    {
        var limit = new LimitRig(rule);
        var id = limit.Ask(Tokens(80));
        limit.Pass(Seconds(5));
        limit.Machine.Complete(id, new() { Costs = Tokens(real).Costs }, limit.Now);
        limit.Machine.Complete(id, new() { Costs = Tokens(real).Costs }, limit.Now);
        Assert.Equal(tensLeft, limit.Drain(like: Tokens(10)));
    }

    [Fact]
    public void Late_refund_does_not_let_a_paced_rule_pass_its_burst()
    {
        var limit = new LimitRig("10 tokens/s burst 10");
        var early = limit.Ask(Tokens(10));
        limit.Pass(Seconds(5));
        Assert.Equal(10, limit.Drain(like: Tokens(1)));
        limit.Machine.Return(early, limit.Now);
        Assert.Equal(0, limit.Drain(like: Tokens(1)));
    }

    [Theory]
    [InlineData("2030-03-09T12:00Z", "day at 00:00 America/Los_Angeles", "2030-03-10T08:00Z", "2030-03-11T07:00Z")]
    [InlineData("2030-11-02T12:00Z", "day at 00:00 America/Los_Angeles", "2030-11-03T07:00Z", "2030-11-04T08:00Z")]
    [InlineData("2030-03-09T12:00Z", "day at 02:30 America/Los_Angeles", "2030-03-10T10:30Z", "2030-03-11T09:30Z")]
    [InlineData("2030-01-15T12:00Z", "week at 09:00 UTC", "2030-01-21T09:00Z", "2030-01-28T09:00Z")]
    [InlineData("2030-01-15T12:00Z", "month at 00:00 Asia/Tokyo", "2030-01-31T15:00Z", "2030-02-28T15:00Z")]
    public void Calendar_follows_daylight_saving(
        DateTimeOffset from,
        string period,
        DateTimeOffset first,
        DateTimeOffset second
    )
    {
        var resets = Rule.Parse($"1/{period}").Resets!;
        Assert.Equal((first, second), (resets.After(from), resets.After(first)));
    }

    [Fact]
    public void Calendar_quota_comes_back_whole_just_after_its_reset_also_across_a_crash()
    {
        var limit = new LimitRig("5/day at 13:00");
        Assert.Equal(5, limit.Drain());
        limit.Pass(Seconds(1800));
        limit.Crash();
        limit.Pass(Seconds(1800));
        Assert.Equal(0, limit.Drain());
        limit.Pass(Seconds(2));
        Assert.Equal(5, limit.Drain());
    }

    [Fact]
    public void Window_of_a_million_permits_stays_small_and_rounds_toward_safety()
    {
        var limit = new LimitRig("1000000/h");
        var hundred = new PermitRequest { Costs = new Dictionary<string, long> { ["calls"] = 100 } };
        for (var i = 0; i < 10_000; i++, limit.Pass(Ms(350)))
            Assert.Equal(1, limit.Drain(1, hundred));
        limit.Pass(Seconds(99));
        Assert.Equal(0, limit.Drain(1));
        Assert.InRange(limit.Record!.Meters[0].Times.Length, 1, 1001);
    }

    [Fact]
    public void Returned_permits_leave_nothing_in_the_record()
    {
        var limit = new LimitRig("1000/day");
        for (var i = 0; i < 100; i++, limit.Pass(Seconds(1)))
            limit.Machine.Return(limit.Ask(), limit.Now);
        limit.Set("1000/day");
        Assert.Empty(limit.Record!.Meters[0].Times);
    }

    [Fact]
    public void Concurrent_slots_outlive_a_crash_for_a_full_lease()
    {
        var limit = new LimitRig("2 concurrent");
        var (renewed, _) = (limit.Ask(), limit.Ask());
        limit.Set("2 concurrent");
        limit.Pass(Seconds(20));
        limit.Crash();
        limit.Pass(Seconds(29));
        Assert.NotNull(limit.Machine.Renew(renewed, limit.Now));
        Guid[] waiters = [limit.Ask(), limit.Ask()];
        Assert.DoesNotContain(waiters, limit.Has);
        limit.Pass(Seconds(1));
        Assert.Equal([true, false], waiters.Select(limit.Has));
    }

    [Fact]
    public void Interactive_calls_go_ahead_of_a_jobs_which_get_every_fifth_permit()
    {
        var limit = new LimitRig("1/s burst 1");
        limit.Drain();
        var jobs = Enumerable.Range(0, 3).Select(_ => limit.Ask(new() { Background = true })).ToList();
        Enumerable.Range(0, 9).ToList().ForEach(_ => limit.Ask());
        limit.Pass(Seconds(20));
        Assert.Equal(
            "iiiijiiiijij",
            string.Concat(limit.Grants.Skip(1).Select(grant => jobs.Contains(grant.Id) ? 'j' : 'i'))
        );
    }

    [Fact]
    public void Deployments_that_disagree_get_the_stricter_rules_without_flapping_until_one_is_gone()
    {
        var limit = new LimitRig();
        string[] Declare(string rule)
        {
            limit.Drain(1, new() { Rules = [rule] });
            return [.. limit.Machine.Describe(limit.Now).Rules.Select(status => status.Rule)];
        }

        Assert.Equal(["10/s"], Declare("10/s"));
        Assert.All([Declare("50 / second"), Declare("10/s"), Declare("50/s")], rules =>
            Assert.Equal(["10/s", "50/s"], rules)
        );
        limit.Pass(Seconds(301));
        Assert.Equal(["50/s"], Declare("50/s"));

        limit.Set("5/s");
        limit.Crash();
        Assert.All([Declare("50/s"), Declare("10/s")], rules => Assert.Equal(["5/s"], rules));
        limit.Pass(Seconds(301));
        Assert.Equal(["70/s"], Declare("70/s"));
    }

    [Fact]
    public void Callers_resume_gently_after_a_pause_and_an_absurd_one_is_capped_and_shown()
    {
        var limit = new LimitRig();
        limit.Machine.Complete(
            limit.Ask(),
            new() { RetryAfter = TimeSpan.FromDays(400), Cause = "HTTP 429" },
            limit.Now
        );
        var status = limit.Machine.Describe(limit.Now);
        Assert.Equal(
            (Seconds(3600), "HTTP 429; the provider asked for 9600h 0min, which is capped at 1h 0min"),
            (status.PausedFor, status.Cause)
        );
        Enumerable.Range(0, 1000).ToList().ForEach(_ => limit.Ask());
        limit.Pass(Seconds(3602));
        Assert.InRange(limit.Grants.Count - 1, 2, 6);
        limit.Pass(Seconds(18));
        Assert.Equal(1001, limit.Grants.Count);
    }

    [Fact]
    public void Lower_remaining_wins_and_a_late_reply_cannot_raise_it()
    {
        var limit = new LimitRig("1000/min");
        var (early, late) = (limit.Ask(), limit.Ask());
        limit.Ask();
        limit.Machine.Complete(late, new() { Remaining = [new(4, Seconds(30))] }, limit.Now);
        limit.Machine.Complete(early, new() { Remaining = [new(500, Seconds(30))] }, limit.Now);
        Assert.Equal(3, limit.Drain());
        Assert.Equal("The provider says that no calls remain", limit.Machine.Describe(limit.Now).Cause);

        // After the reset one call goes first, and its reply opens the new window.
        limit.Pass(Seconds(30));
        var (probe, next) = (limit.Ask(), limit.Ask());
        Assert.Equal((true, false), (limit.Has(probe), limit.Has(next)));
        limit.Machine.Complete(probe, new() { Remaining = [new(50, Seconds(30))] }, limit.Now);
        Assert.Equal(49, limit.Drain());
    }

    [Fact]
    public void With_no_rule_and_no_headers_it_finds_the_providers_rate_and_recovers()
    {
        var (limit, accepted, refused) = (new LimitRig(), new List<TimeSpan>(), 0);
        Enumerable.Range(0, 10).ToList().ForEach(_ => limit.Ask());
        for (var seen = 0; limit.Now < Seconds(90); limit.Pass(Ms(10)))
        {
            for (var granted = limit.Grants.Count; seen < granted; seen++)
            {
                var throttled =
                    limit.Now < Seconds(60) && accepted.Count >= 50 && limit.Now - accepted[^50] < Seconds(1);
                accepted.AddRange(throttled ? [] : [limit.Now]);
                refused += throttled ? 1 : 0;
                limit.Machine.Complete(limit.Grants[seen].Id, new() { Throttled = throttled }, limit.Now);
                limit.Ask();
            }
        }

        Assert.InRange(accepted.Count(at => at < Seconds(60)), 1800, 3000);
        Assert.InRange(refused, 1, 60);
        Assert.Equal(1000, accepted.Count(at => at >= Seconds(89)));
    }

    private static PermitRequest Tokens(long amount) =>
        new() { Costs = new Dictionary<string, long> { ["tokens"] = amount } };
}
