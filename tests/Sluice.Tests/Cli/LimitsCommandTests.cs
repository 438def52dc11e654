namespace Sluice.Tests.Cli;

public sealed class LimitsCommandTests
{
    [Fact]
    public async Task Limits_are_set_paused_resumed_and_listed()
    {
        using var folder = new TempFolder();
        Assert.Contains(
            "10 concurrent (0 used)",
            (await Child.RunSluiceAsync(folder, "limits", "set", "api", "20/min", "10 concurrent")).Expect(0).Output
        );
        Assert.Contains(
            "'often'",
            (await Child.RunSluiceAsync(folder, "limits", "set", "api", "often")).Expect(2).Errors
        );
        (await Child.RunSluiceAsync(folder, "limits", "pause", "api")).Expect(0);
        Assert.Matches(
            "api +paused +0 +20/min",
            (await Child.RunSluiceAsync(folder, "limits", "list")).Expect(0).Output
        );
        Assert.False(
            (await Child.RunSluiceAsync(folder, "limits", "resume", "api", "--json"))
                .Expect(0)
                .Lines[0]
                .GetProperty("paused")
                .GetBoolean()
        );
    }
}
