using Sluice.Jobs;

namespace Sluice.Tests.Jobs;

[Quick]
public sealed class ScheduleTests
{
    private static readonly Recurrence Hourly = new() { Every = TimeSpan.FromHours(1) };

    [Fact]
    public async Task Schedule_warns_of_a_handler_that_nobody_has_and_runs_again_under_its_new_name()
    {
        await using var rig = await TimedCluster.StartAsync();
        var jobs = rig.Sluice.Jobs;
        await jobs.ScheduleAsync("s", Hourly, "renamed", [1]);
        Assert.Contains("No silo has the handler 'renamed'", (await jobs.ListSchedulesAsync().SingleAsync()).Warning);
        Assert.Contains(rig.Logs, line => line.Contains("Warning: The recurring job 's' may be set up wrongly"));

        rig.Clock.Advance(TimeSpan.FromHours(1));
        var stuck = jobs.Get("s@20300115T130000Z");
        await Until(() => stuck.FindAsync(default, default), status => status?.Problem is not null);
        await jobs.ScheduleAsync("s", Hourly, "echo", [1]);
        Assert.Null((await jobs.ListSchedulesAsync().SingleAsync()).Warning);

        rig.Clock.Advance(TimeSpan.FromHours(1));
        await Until(() => jobs.Get("s@20300115T140000Z").FindAsync(default, default), status => status?.Succeeded == 1);
        Assert.Equal(JobState.Cancelled, (await stuck.WaitAsync().Soon()).State);
    }

    [Fact]
    public async Task Cron_with_a_day_and_a_weekday_needs_both_and_says_so()
    {
        await using var rig = await TimedCluster.StartAsync();
        await rig.Sluice.Jobs.ScheduleAsync("s", new() { Cron = "0 0 13 * FRI" }, "echo", [1]);

        var schedule = await rig.Sluice.Jobs.ListSchedulesAsync().SingleAsync();
        Assert.Equal(new DateTimeOffset(2030, 9, 13, 0, 0, 0, TimeSpan.Zero), schedule.Next);
        Assert.Contains("when both match", schedule.Warning);
    }

    [Theory]
    [InlineData("0 0 13 * *", false)]
    [InlineData("0 0 ? * MON", false)]
    [InlineData("0 0 */2 * MON", false)]
    [InlineData("5 0 0 * 3 MON", false)]
    [InlineData("@weekly", false)]
    [InlineData("0 0 0 1-7 * MON", true)]
    public void Only_a_cron_that_crontab_reads_otherwise_is_warned_of(string cron, bool isWarnedOf) =>
        Assert.Equal(isWarnedOf, Ticks.NamesBothKindsOfDay(new() { Cron = cron }));

    [Theory]
    [InlineData("0 0 1")]
    [InlineData("0 0 1 1")]
    [InlineData("0 0 1 1 1-")]
    [InlineData("*/")]
    [InlineData("@")]
    [InlineData("0 0 1 1 MO")]
    public void Error_of_a_cron_has_no_control_character(string cron)
    {
        var error = Assert.Throws<ArgumentException>(() => Ticks.Check(new() { Cron = cron }));
        Assert.DoesNotContain(error.Message, char.IsControl);
    }
}
