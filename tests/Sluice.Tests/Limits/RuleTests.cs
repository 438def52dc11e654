using Sluice.Limits;

namespace Sluice.Tests.Limits;

[Quick]
public sealed class RuleTests
{
    [Theory]
    [InlineData("20/min", "20/min", 20, 60)]
    [InlineData(" 5000 / Hour ", "5000/h", 5000, 3600)]
    [InlineData("100/10s", "100/10s", 100, 10)]
    [InlineData("100/sec BURST 10", "100/s burst 10", 100, 1)]
    [InlineData("10 Concurrent", "10 concurrent", 10, 0)]
    [InlineData("90000 Tokens/min", "90000 tokens/min", 90000, 60)]
    [InlineData("60 requests/min", "60/min", 60, 60)]
    [InlineData("1000/day at 0:00 America/Los_Angeles", "1000/day at 00:00 America/Los_Angeles", 1000, 86400)]
    [InlineData("5 gb/week at 06:30", "5 gb/week at 06:30 UTC", 5, 604800)]
    public void Rule_is_read_and_spelled_one_way(string text, string spelling, long count, int seconds)
    {
        var rule = Rule.Parse(text);
        Assert.Equal((spelling, count, Seconds(seconds)), (rule.Text, rule.Count, rule.Period));
    }

    [Theory]
    [InlineData("fast", "cannot be read")]
    [InlineData("10/fortnight", "'fortnight' is not a unit")]
    [InlineData("0/s", "0 is not between")]
    [InlineData("1/0s", "0 is not between")]
    [InlineData("99999999999999999999/s", "is not between")]
    [InlineData("1/999day", "longer than a year")]
    [InlineData("5001 concurrent", "between 1 and 5000")]
    [InlineData("5/day at 25:00", "not a time of day")]
    [InlineData("5/day at 00:00 Mars/Olympus", "no time zone")]
    [InlineData("5/day at 00:00 ../../etc/passwd", "no time zone")]
    [InlineData("5/h at 00:00", "day, week or month")]
    public void Bad_rule_is_refused_with_the_cause(string text, string cause) =>
        Assert.Contains(cause, Assert.Throws<ArgumentException>(() => Rule.Parse(text)).Message);
}
