using Sluice.Calls;

namespace Sluice.Tests.Calls;

[Quick]
public sealed class FlightMachineTests
{
    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void Result_of_an_execution_that_was_forgotten_is_not_kept_after_a_failover(bool forgets)
    {
        var leader = new CallRequest { Wait = Seconds(1) };
        var first = new FlightMachine("key", record: null, TimeSpan.Zero);
        first.Arrive(leader, TimeSpan.Zero, Noon);
        first.Serve(leader.Id, TimeSpan.Zero, Noon);
        if (forgets)
            first.Forget();

        var second = new FlightMachine("key", first.Snapshot(TimeSpan.Zero), TimeSpan.Zero);
        Assert.True(second.End(leader.Id, CallResult.Of("1"), keepFor: Seconds(60), Noon));

        Assert.Equal(forgets ? default : Noon + Seconds(60), second.KeptUntil);
    }
}
