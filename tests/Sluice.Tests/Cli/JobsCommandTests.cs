using Microsoft.AspNetCore.Http;

namespace Sluice.Tests.Cli;

public sealed class JobsCommandTests : IDisposable
{
    private readonly TempFolder _folder = new();

    public void Dispose() => _folder.Dispose();

    [Fact]
    public async Task Failed_rows_alone_are_retried_with_a_renewed_credential_which_is_never_shown()
    {
        await using var server = await CountingServer.StartAsync(
            (arrival, context) =>
            {
                context.Response.StatusCode =
                    arrival.Target == "/2" && arrival.Headers["Authorization"] != "Bearer hunter3" ? 401 : 200;
                return context.Response.WriteAsync("=1+1");
            }
        );
        _folder.Write("in.csv", "id,status\n1,é\n2,@b\n");
        Task<Exit> RunAsync(string token, params string[] flags) =>
            SluiceAsync([
                "run",
                "in.csv",
                "--url",
                server.Url + "/{{id}}",
                "-H",
                $"Authorization: Bearer {token}",
                "--job",
                "may",
                .. flags,
            ]);
        Assert.Contains("nothing to retry", (await RunAsync("hunter2", "--retry-failed")).Expect(2).Errors);
        (await RunAsync("hunter2")).Expect(1);
        Assert.Equal(
            2,
            Assert
                .Single((await SluiceAsync("jobs", "results", "may", "--only-failed")).Expect(0).Lines)
                .GetProperty("row")
                .GetInt32()
        );
        (await RunAsync("hunter3", "--retry-failed", "--out", "out.csv")).Expect(0);

        Assert.Equal(["/1", "/2", "/2"], server.Arrivals.Select(arrival => arrival.Target).Order());
        Assert.Equal(
            "row,status,attempts,id,input.status,output.status,output.body,error\r\n1,succeeded,1,1,é,200,'=1+1,\r\n2,succeeded,1,2,'@b,200,'=1+1,\r\n",
            File.ReadAllText(_folder["out.csv"])
        );
        Assert.Contains("The request has changed", (await RunAsync("hunter3", "-X", "DELETE")).Expect(2).Errors);
        Assert.Contains("names the input", (await RunAsync("hunter3", "--out", "in.csv")).Expect(2).Errors);
        Assert.DoesNotContain(
            "hunter",
            (await SluiceAsync("jobs", "show", "may")).Expect(0).Output
                + (await SluiceAsync("jobs", "list", "--json")).Expect(0).Output
        );
        (await SluiceAsync("jobs", "delete", "may")).Expect(0);
        Assert.Contains("no job 'may'", (await SluiceAsync("jobs", "show", "may")).Expect(2).Errors);
    }

    [Fact]
    public async Task Job_on_a_server_is_paused_changed_cancelled_retried_and_watched()
    {
        var go = Signal();
        await using var server = await CountingServer.StartAsync((_, _) => go.Task);
        await using var silo = await new RealSilo(_folder, "--allow-host", "127.0.0.1").StartAsync();
        _folder.Write("ids.txt", "1\n2\n3\n4\n");
        await using var run = Child.Sluice(
            _folder,
            "run",
            "ids.txt",
            "--url",
            server.Url + "/{{line}}",
            "--job",
            "j",
            "--parallel",
            "1"
        );
        await server.ReachesAsync(1);
        Assert.Matches("state +paused", (await SluiceAsync("jobs", "pause", "j")).Expect(0).Output);
        Assert.Matches("parallel +2", (await SluiceAsync("jobs", "set", "j", "--parallel", "2")).Expect(0).Output);
        Assert.Matches("cancelled +1", (await SluiceAsync("jobs", "cancel", "j", "--row", "2")).Expect(0).Output);
        (await SluiceAsync("jobs", "resume", "j")).Expect(0);
        await server.ReachesAsync(2);
        Assert.Matches("state +cancelled", (await SluiceAsync("jobs", "cancel", "j")).Expect(0).Output);
        Assert.All((await run.ExitAsync()).Expect(1).Lines, line =>
            Assert.Equal("cancelled", line.GetProperty("status").GetString())
        );

        go.SetResult();
        (await SluiceAsync("jobs", "retry", "j")).Expect(0);
        Assert.Contains("4 succeeded", (await SluiceAsync("jobs", "watch", "j")).Expect(0).Errors);
        Assert.Contains(
            "--allow-program git",
            (await SluiceAsync("run", "ids.txt", "--", "git", "{{line}}")).Expect(2).Errors
        );
    }

    [Fact]
    public async Task Fallback_url_is_called_when_the_first_fails_and_is_reported()
    {
        await using var server = await CountingServer.StartAsync(
            (arrival, context) => Task.FromResult(context.Response.StatusCode = arrival.Target == "/a/2" ? 404 : 200)
        );
        var lines = (
            await new Child(
                "dotnet",
                [
                    Child.SluiceDll,
                    "run",
                    "-",
                    "--url",
                    server.Url + "/a/{{line}}",
                    "--fallback-url",
                    server.Url + "/b/{{line}}",
                ],
                _folder.Path,
                input: "1\n2\n"
            ).RunAsync()
        )
            .Expect(0)
            .Lines;
        Assert.Equal(
            [null, server.Url + "/b/2"],
            lines.Select(line => line.GetProperty("output").TryGetProperty("url", out var url) ? url.GetString() : null)
        );
    }

    [Fact]
    public async Task Program_gets_each_cell_as_one_argument_in_an_empty_folder_that_is_removed()
    {
        var sh = Services.Find("sh");
        _folder.Write("in.txt", "a b; echo $HOME\n'\"\n");
        var script =
            "ls -A; mkdir d; touch d/f; chmod 400 d/f; chmod 500 d; "
            + "printf '%s|%s|%s' \"$#\" \"$1\" \"$Sluice__Secrets__T\"; pwd >&2";
        var run = new Child(
            "dotnet",
            [Child.SluiceDll, "run", "in.txt", "--work-folder", "--", sh, "-c", script, "sh", "{{line}}"],
            _folder.Path,
            new Dictionary<string, string> { ["Sluice__Secrets__T"] = "hunter2" }
        );
        var outputs = (await run.RunAsync()).Expect(0).Lines.Select(line => line.GetProperty("output")).ToList();
        Assert.Equal(
            ["1|a b; echo $HOME|", "1|'\"|"],
            outputs.Select(output => output.GetProperty("stdout").GetString())
        );
        Assert.DoesNotContain(outputs, output => Directory.Exists(output.GetProperty("stderr").GetString()!.Trim()));

        _folder.Write("in.txt", "--force\n");
        Assert.Contains(
            "line 1: the cell 'line' begins with '-'",
            (await SluiceAsync("run", "in.txt", "--", sh, "{{line}}")).Expect(2).Errors
        );
        Assert.Contains(
            "no program 'no-such-program'",
            (await SluiceAsync("run", "in.txt", "--", "no-such-program", "x{{line}}")).Expect(2).Errors
        );
    }

    [Fact]
    public async Task Timeout_ends_a_programs_whole_tree_orphans_included()
    {
        Skip.Unless(OperatingSystem.IsLinux(), "This test reads /proc.");
        _folder.Write("in.txt", "1\n");
        var exit = await SluiceAsync(
            "run",
            "in.txt",
            "--timeout",
            "2s",
            "--attempts",
            "1",
            "--",
            "sh",
            "-c",
            "(sleep 60 & echo $! > orphan); sleep 60 # {{line}}"
        );
        Assert.Equal("Timed out after 2s", exit.Expect(1).Lines[0].GetProperty("error").GetString());
        await Until(() => HasEnded("orphan"));
    }

    [Fact]
    public async Task Program_that_leaves_a_child_behind_still_finishes_and_none_outlives_a_second_interrupt()
    {
        Skip.Unless(OperatingSystem.IsLinux(), "This test reads /proc.");
        _folder.Write("in.txt", "1\n");
        Assert.Equal(
            "hi\n",
            (await SluiceAsync("run", "in.txt", "--", "sh", "-c", "sleep 200 & echo hi # {{line}}"))
                .Expect(0)
                .Lines[0]
                .GetProperty("output")
                .GetProperty("stdout")
                .GetString()
        );

        await using var run = Child.Sluice(
            _folder,
            "run",
            "in.txt",
            "--",
            "sh",
            "-c",
            "echo $$ > id; mv id running; sleep 200 # {{line}}"
        );
        await Until(() => File.Exists(_folder["running"]));
        await run.SignalAsync("TERM");
        await run.SaysAsync("Stopping");
        await run.SignalAsync("TERM");
        await run.ExitAsync();
        await Until(() => HasEnded("running"));
    }

    private bool HasEnded(string idFile) =>
        Record.Exception(() =>
            Assert.Contains(") Z", File.ReadAllText($"/proc/{File.ReadAllText(_folder[idFile]).Trim()}/stat"))
        )
            is null
                or IOException;

    private Task<Exit> SluiceAsync(params string[] arguments) => Child.RunSluiceAsync(_folder, arguments);
}
