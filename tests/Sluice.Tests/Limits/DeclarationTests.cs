using Microsoft.Extensions.Time.Testing;
using Sluice.Testing;

namespace Sluice.Tests.Limits;

/// <summary>Deployments that declare different rules, and call rarely.</summary>
[Quick]
public sealed class DeclarationTests
{
    private readonly LimitRig _limit = new();

    public DeclarationTests() => _limit.Level.Raise();

    private string InForce => string.Join(", ", _limit.Machine.Describe(_limit.Now).Rules.Select(rule => rule.Rule));

    [Fact]
    public async Task Process_that_calls_every_six_minutes_keeps_to_its_daily_quota_which_lapses_once_it_is_gone()
    {
        var clock = new FakeTimeProvider(Noon);
        await using var cluster = await LocalCluster.StartAsync(new() { Silos = 1, Clock = clock });

        var granted = 0;
        for (var call = 0; call < 20; call++)
        {
            granted += await TryAsync("10/s", "3/day") ? 1 : 0;
            clock.Advance(TimeSpan.FromMinutes(6));
            await TryAsync("10/s");
        }

        Assert.InRange(granted, 1, 3);

        clock.Advance(TimeSpan.FromDays(1));
        Assert.True(await TryAsync("10/s"));
        Assert.Equal("10/s", Assert.Single((await cluster.Sluice.Limits.GetStatusAsync("api")).Rules).Rule);

        async Task<bool> TryAsync(params string[] rules)
        {
            var attempt = await cluster.Sluice.Limits.TryAcquireAsync("api", new() { Rules = rules }).Soon();
            await using var permit = attempt.Permit;
            return permit is not null;
        }
    }

    [Theory]
    [InlineData("3/day", "10/s")]
    [InlineData("3/day", "1000/day")]
    [InlineData("3/day", "1000/day at 13:00")]
    [InlineData("3/day", "1000 tokens/day")]
    [InlineData("3/day at 00:00", "1000/day at 00:00")]
    [InlineData("3/day at 00:00", "1000/day at 13:00")]
    [InlineData("3/day burst 3", "10/s")]
    [InlineData("3/day burst 3", "1000/day burst 10")]
    public void Rare_caller_never_exceeds_its_rule(string rule, string other)
    {
        var granted = 0;
        for (var call = 0; call < 20; call++)
        {
            granted += Call(rule);
            PassMinutes(6);
            Call(other);
        }

        Assert.InRange(granted, 1, 3);
    }

    [Fact]
    public void Paced_rule_that_comes_back_has_no_new_burst()
    {
        var granted = 0;
        for (var call = 0; call < 100; call++)
        {
            granted += _limit.Drain(like: new() { Rules = ["4/h burst 3"] });
            PassMinutes(6);
            _limit.Machine.Return(_limit.Ask(new() { Rules = ["1000/h"] }), _limit.Now);
        }

        Assert.InRange(granted, 30, 3 + 40);
    }

    [Theory]
    [InlineData("3/day", "10/s", 1445)]
    [InlineData("3/day", "1000/day", 5)]
    [InlineData("3/h", "1000/day burst 10", 5)]
    [InlineData("3 tokens/h", "1000/day", 65)]
    [InlineData("2 concurrent", "10/s", 5)]
    [InlineData("24/day burst 2", "10/s", 125)]
    [InlineData("3/day at 14:00 UTC", "10/s", 120)]
    [InlineData("3/day at 14:00 UTC", "1000/day at 14:00 UTC", 5)]
    [InlineData("3/day at 14:00 UTC", "1000/2day", 5)]
    public void Removed_rule_lapses_at_its_time_however_often_the_limit_is_loaded(string rule, string next, int minutes)
    {
        Call(rule);
        _limit.Pass(Seconds(30));
        for (var minute = 0; minute < minutes; minute++)
        {
            Call(next);
            Assert.Equal($"{rule}, {next}", InForce);
            PassMinutes(1);
            _limit.Crash();
        }

        Call(next);
        Assert.Equal(next, InForce);
    }

    [Fact]
    public void Only_the_long_rule_of_a_silent_declaration_stays()
    {
        Call("1/s", "3/day");
        PassMinutes(6);
        Call("10/s");
        Assert.Equal("3/day, 10/s", InForce);
    }

    [Fact]
    public void Caller_that_is_only_refused_is_still_heard_after_a_crash()
    {
        Call("1/day");
        PassMinutes(1400);
        Assert.Equal(0, Call("1/day"));

        _limit.Crash();
        PassMinutes(100);
        Call("10/s");
        Assert.Equal("1/day, 10/s", InForce);
    }

    [Fact]
    public void Refusals_cause_one_write_a_minute()
    {
        Call("1/day");
        _limit.Pass(Seconds(2));
        var before = _limit.Writes;
        for (var second = 0; second < 600; second++)
        {
            Call("1/day");
            _limit.Pass(Seconds(1));
        }

        Assert.InRange(_limit.Writes - before, 9, 10);
    }

    [Fact]
    public void Setting_lifts_a_rule_and_the_next_deployment_does_not_bring_it_back()
    {
        Call("10/s", "1/day");
        Call("10/s");
        _limit.Set("10/s");
        Assert.Equal(1, Call("10/s"));

        PassMinutes(6);
        Call("20/s");
        Assert.Equal("20/s", InForce);
    }

    [Fact]
    public void Deployment_that_declares_just_what_was_left_of_another_counts_as_seen()
    {
        Call("1/s", "30/day");
        PassMinutes(6);
        Call("10/s");
        Call("30/day");
        PassMinutes(6);

        _limit.Set("5/s");
        Call("30/day");
        Assert.Equal("5/s", InForce);
    }

    [Fact]
    public void New_quota_does_not_inherit_what_was_used_before_the_last_reset()
    {
        Assert.Equal(3, _limit.Drain(like: new() { Rules = ["3/day at 13:00"] }));
        PassMinutes(120);
        Assert.Equal(5, _limit.Drain(like: new() { Rules = ["5/day at 13:00"] }));
    }

    [Fact]
    public void New_window_inherits_what_a_calendar_quota_has_forgotten()
    {
        _limit.Set("3/h", "1000/day at 12:10");
        Assert.Equal(3, _limit.Drain());
        PassMinutes(20);
        _limit.Set("4/2h");
        Assert.Equal(1, _limit.Drain());
    }

    [Fact]
    public void Record_has_no_times_until_the_level_rises()
    {
        var limit = new LimitRig();
        limit.Drain(1, new() { Rules = ["3/day"] });
        limit.Pass(Seconds(10));
        Assert.Null(limit.Record!.Rules.HeardAt);

        limit.Level.Raise();
        limit.Crash();
        limit.Drain(1, new() { Rules = ["10/s"] });
        Assert.Equal([Noon + Seconds(10), Noon + Seconds(10)], limit.Record.Rules.HeardAt!);
    }

    /// <summary>Gives how many permits it got: one or none.</summary>
    private int Call(params string[] rules) => _limit.Drain(1, new() { Rules = rules });

    private void PassMinutes(int minutes) => _limit.Pass(TimeSpan.FromMinutes(minutes));
}
