using Sluice.Time;

namespace Sluice.Tests.Time;

public sealed class StarvationTests
{
    private const string Warning = "thread pool has been starved";

    [Fact]
    public async Task Handler_that_fills_the_thread_pool_costs_its_process_no_lease()
    {
        var output = await StarveAsync("free");

        Assert.Contains("runs: 1, cancelled: False", output);
        Assert.Contains("lost: False", output);
        Assert.Contains("restored", output);
        Assert.Single(output.Split('\n'), line => line.Contains(Warning, StringComparison.Ordinal));
    }

    [Fact]
    public async Task Lock_that_is_lost_to_a_pool_that_cannot_grow_names_starvation()
    {
        var output = await StarveAsync("capped");

        Assert.Contains("lost: True", output);
        Assert.Matches("The lock 'key' is lost.*thread pool was starved", output);
    }

    [Theory, Quick]
    [InlineData(false, 0, true)]
    [InlineData(false, 4, true)]
    [InlineData(false, 500, false)]
    [InlineData(true, 0, false)]
    public void Pool_is_starved_only_if_new_work_waits_and_little_is_finished(bool runs, int finished, bool starved)
    {
        var probe = new PoolProbe(work =>
        {
            if (runs)
                work.Execute();
        });

        var looks = Enumerable.Range(0, 4).Select(look => probe.FindsStarvation(look * finished, threads: 4));
        Assert.Equal([false, false, false, starved], looks.ToList());
    }

    private static async Task<string> StarveAsync(string how)
    {
        using var folder = new TempFolder();
        var exit = await Child.Caller("starve", folder["data"], how).RunAsync();
        TestContext.Current.TestOutputHelper?.WriteLine(exit.Output);
        return exit.Expect(0).Output;
    }
}
