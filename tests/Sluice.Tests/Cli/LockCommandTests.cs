using System.Diagnostics;

namespace Sluice.Tests.Cli;

public sealed class LockCommandTests : IDisposable
{
    private readonly TempFolder _folder = new();

    public void Dispose() => _folder.Dispose();

    [Fact]
    public async Task Program_gets_the_token_keeps_others_out_and_is_stopped_when_the_lease_is_lost()
    {
        var shell = Services.Find("sh");
        await using var silo = await new RealSilo(_folder).StartAsync();
        string[] command = ["lock", "deploy", "--connect", silo.Gateway];
        Assert.Matches(
            "^token [1-9][0-9]* --wait\n$",
            (
                await Child.RunSluiceAsync(
                    _folder,
                    [.. command, "--", shell, "-c", "echo token $SLUICE_TOKEN $0; exit 7", "--wait"]
                )
            )
                .Expect(7)
                .Output
        );
        Assert.Contains(
            "cannot be started",
            (await Child.RunSluiceAsync(_folder, [.. command, "--", "no-such-program"])).Expect(2).Errors
        );

        await using (
            var polite = Child.Sluice(
                _folder,
                [
                    .. command,
                    "--",
                    shell,
                    "-c",
                    "trap 'exit 9' TERM; echo inside; for i in $(seq 900); do sleep 0.1; done",
                ]
            )
        )
        {
            await polite.SaysAsync("inside");
            (await Child.RunSluiceAsync(_folder, [.. command, "--wait", "100ms", "--", shell, "-c", "exit 0"])).Expect(
                75
            );
            await polite.SignalAsync("TERM");
            (await polite.ExitAsync()).Expect(9);
        }

        await using var holder = Child.Sluice(
            _folder,
            [.. command, "--wait", "0", "--lease", "3s", "--", shell, "-c", "echo inside; sleep 80; echo too late"]
        );
        await holder.SaysAsync("inside");
        await silo.Process.KillAsync();
        var exit = (await holder.ExitAsync()).Expect(3);
        Assert.Contains("was lost", exit.Errors);
        Assert.DoesNotContain("too late", exit.Output);
    }

    [Fact]
    public async Task Shared_and_counted_holders_are_listed_shown_and_released_by_force()
    {
        var shell = Services.Find("sh");
        await using var silo = await new RealSilo(_folder).StartAsync();
        Child Hold(string key, params string[] flags) =>
            Child.Sluice(
                _folder,
                [
                    "lock",
                    key,
                    "--connect",
                    silo.Gateway,
                    .. flags,
                    "--",
                    shell,
                    "-c",
                    "echo slot $SLUICE_SLOT; sleep 80",
                ]
            );
        await using Child reader = Hold("docs", "--shared"),
            second = Hold("docs", "--shared"),
            counted = Hold("gpu", "--max", "2");
        await Task.WhenAll(reader.SaysAsync("slot"), second.SaysAsync("slot"), counted.SaysAsync("slot 0"));

        Assert.Matches(
            $@"gpu +holds +1/2 .* {counted.Id} +- +sh",
            (await Child.RunSluiceAsync(_folder, "locks", "list")).Expect(0).Output
        );
        Assert.Equal(
            2,
            Assert
                .Single((await Child.RunSluiceAsync(_folder, "locks", "show", "docs", "--json")).Lines)
                .GetProperty("holders")
                .GetArrayLength()
        );
        Assert.Equal(
            "Released 2 holders.\n",
            (await Child.RunSluiceAsync(_folder, "locks", "release", "docs")).Expect(0).Output
        );
        Assert.Contains("was lost", (await reader.ExitAsync()).Expect(3).Errors);
    }

    [Fact]
    public async Task Unreachable_cluster_gives_a_clear_error_within_15_seconds()
    {
        var clock = Stopwatch.StartNew();
        var exit = await Child.RunSluiceAsync(
            _folder,
            "lock",
            "key",
            "--connect",
            $"127.0.0.1:{Services.FreePort()}",
            "--",
            "true"
        );
        Assert.Contains("nothing listens there. A local server is started with 'sluice serve'", exit.Expect(3).Errors);
        Assert.InRange(clock.Elapsed, TimeSpan.Zero, Seconds(15));
    }
}
