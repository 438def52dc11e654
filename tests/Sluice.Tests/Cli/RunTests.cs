using System.Collections.Concurrent;
using System.Globalization;
using System.Text.Json;
using Microsoft.AspNetCore.Http;

namespace Sluice.Tests.Cli;

/// <summary>The real <c>sluice</c> process against a server that does its own counting.</summary>
[Collection(nameof(Alone))]
public sealed class RunTests : IDisposable
{
    private readonly TempFolder _folder = new();

    public void Dispose() => _folder.Dispose();

    [Fact]
    public async Task Twenty_thousand_rows_arrive_once_each_ten_at_a_time_and_come_back_in_order()
    {
        var allTen = Signal();
        await using var server = await CountingServer.StartAsync(
            async (arrival, context) =>
            {
                if (arrival.Target == "/9")
                    allTen.SetResult();
                await allTen.Task;
                await context.Response.WriteAsync(arrival.Target);
            }
        );
        var lines = (await Child.RunSluiceAsync(_folder, Run(20_000, server, "--parallel", "10", "--timeout", "5s")))
            .Expect(0)
            .Lines;

        Assert.Equal(Targets(20_000).Order(), server.Arrivals.Select(arrival => arrival.Target).Order());
        Assert.InRange(server.MostInFlight, 1, 10);
        Assert.Equal(Targets(20_000), lines.Select(line => line.GetProperty("output").GetProperty("body").GetString()));
        Assert.All(lines, line => Assert.Equal(1, line.GetProperty("attempts").GetInt32()));
    }

    [Fact]
    public async Task No_second_holds_more_arrivals_than_the_rate()
    {
        await using var server = await CountingServer.StartAsync();
        (await Child.RunSluiceAsync(_folder, Run(400, server, "--rate", "100/s"))).Expect(0);
        Assert.Equal(400, server.Arrivals.Count);
        Assert.InRange(Busiest(server.Arrivals.Select(arrival => arrival.At), Seconds(1)), 1, 100);
    }

    [Fact]
    public async Task Rows_of_one_account_keep_their_order_and_never_overlap_while_others_go_on()
    {
        var (crowds, othersDone) = (new ConcurrentDictionary<int, Crowd>(), Signal());
        await using var server = await CountingServer.StartAsync(
            (arrival, _) =>
                crowds
                    .GetOrAdd(Row(arrival) % 5, _ => new())
                    .VisitAsync(async () =>
                    {
                        if (Row(arrival) == 499)
                            othersDone.SetResult();
                        await (Row(arrival) == 0 ? othersDone.Task : Task.Delay(1));
                    })
        );
        (await Child.RunSluiceAsync(_folder, Run(500, server, "--key", "account"))).Expect(0);

        Assert.All(crowds.Values, crowd => Assert.Equal(1, crowd.Most));
        Assert.All(server.Arrivals.Select(Row).GroupBy(row => row % 5), account =>
            Assert.Equal(Enumerable.Range(0, 100).Select(i => (i * 5) + account.Key), account)
        );
    }

    [Fact]
    public async Task After_kill_9_the_same_command_finishes_and_repeats_at_most_the_parallel_rows_with_their_keys()
    {
        var killed = Signal();
        await using var server = await CountingServer.StartAsync(
            (arrival, _) => Row(arrival) == 2990 ? killed.Task : Task.CompletedTask
        );
        var command = Run(3000, server, "--out", "out.jsonl");
        await using (var first = Child.Sluice(_folder, command))
        {
            await server.ReachesAsync(1000);
            await first.KillAsync();
        }

        killed.SetResult();
        Assert.False(File.Exists(_folder["out.jsonl"]));
        Assert.Contains("Resuming", (await Child.RunSluiceAsync(_folder, command)).Expect(0).Errors);

        Assert.Equal(
            Enumerable.Range(1, 3000),
            File.ReadLines(_folder["out.jsonl"]).Select(line => JsonElement.Parse(line).GetProperty("row").GetInt32())
        );
        Assert.Equal(3000, server.Arrivals.DistinctBy(arrival => arrival.Target).Count());
        Assert.Equal(3000, server.Arrivals.DistinctBy(arrival => arrival.IdempotencyKey).Count());
        Assert.InRange(server.Arrivals.Count, 3000, 3010);
    }

    [Fact]
    public async Task Ctrl_C_lets_calls_in_flight_finish_and_says_how_to_resume()
    {
        var go = Signal();
        await using var server = await CountingServer.StartAsync((_, _) => go.Task);
        var command = Run(50, server, "--rate", "4/h");
        await using var first = Child.Sluice(_folder, command);
        await server.ReachesAsync(4);
        await first.SignalAsync(Child.Interrupt);
        await first.SaysAsync("Stopping");
        go.SetResult();
        Assert.Contains(
            "4 of 50 rows done. Run the same command to resume.",
            (await first.ExitAsync()).Expect(130).Errors
        );

        Assert.Equal(50, (await Child.RunSluiceAsync(_folder, [.. command[..^1], "none"])).Expect(0).Lines.Count);
        Assert.Equal(50, server.Arrivals.Count);
    }

    [Fact]
    public async Task Finished_rows_are_never_sent_again_by_surprise()
    {
        await using var server = await CountingServer.StartAsync();
        var first = (await Child.RunSluiceAsync(_folder, Run(3, server))).Expect(0);
        var second = (await Child.RunSluiceAsync(_folder, Run(3, server))).Expect(0);
        Assert.Equal(first.Output, second.Output);
        Assert.Contains("finished already", second.Errors);
        Assert.Contains("has changed", (await Child.RunSluiceAsync(_folder, Run(4, server))).Expect(2).Errors);
        Assert.Equal(3, server.Arrivals.Count);

        (await Child.RunSluiceAsync(_folder, Run(4, server, "--again"))).Expect(0);
        Assert.Equal(7, server.Arrivals.DistinctBy(arrival => arrival.IdempotencyKey).Count());
    }

    [Fact]
    public async Task Requests_and_result_lines_have_their_fixed_form()
    {
        await using var server = await CountingServer.StartAsync(
            (arrival, context) =>
            {
                context.Response.StatusCode = arrival.Target switch
                {
                    "/008" => 500,
                    "/009" => 404,
                    _ => 200,
                };
                return context.Response.WriteAsync(arrival.Target == "/007" ? "ok" : "");
            }
        );
        _folder.Write("in.jsonl", "{\"id\":\"007\"}\n{\"id\":\"008\"}\n{\"id\":\"009\"}\n");
        var exit = await Child.RunSluiceAsync(
            _folder,
            "run",
            "in.jsonl",
            "--url",
            server.Url + "/{{id}}",
            "-X",
            "put",
            "-H",
            "X-Id: #{{id}}",
            "--body",
            "{\"id\":{{id}}}"
        );

        Assert.Equal(
            """
            {"row":1,"status":"succeeded","attempts":1,"input":{"id":"007"},"output":{"status":200,"body":"ok"}}
            {"row":2,"status":"failed","attempts":3,"input":{"id":"008"},"output":{"status":500,"body":""},"error":"HTTP 500"}
            {"row":3,"status":"failed","attempts":1,"input":{"id":"009"},"output":{"status":404,"body":""},"error":"HTTP 404"}

            """,
            exit.Expect(1).Output
        );
        var sent = server.Arrivals.Single(arrival => arrival.Target == "/007");
        Assert.Equal(
            ("PUT", "#007", "application/json", """{"id":"007"}"""),
            (sent.Method, sent.Headers["X-Id"], sent.Headers["Content-Type"], sent.Body)
        );
    }

    [Theory]
    [InlineData("in.csv line 1: there is no column 'owner'", "--key", "owner")]
    [InlineData("The rule '10/fortnight' cannot be read", "--rate", "10/fortnight")]
    [InlineData("--parallel takes a whole number", "--parallel", "0")]
    [InlineData("in.csv line 4: 3 cells, but the header has 2", "--attempts", "1")]
    public async Task Bad_input_is_refused_before_any_call(string message, string flag, string value)
    {
        await using var server = await CountingServer.StartAsync();
        var command = Run(2, server, flag, value);
        await File.AppendAllTextAsync(_folder["in.csv"], "2,a,b\n");
        Assert.Contains(message, (await Child.RunSluiceAsync(_folder, command)).Expect(2).Errors);
        Assert.Empty(server.Arrivals);
    }

    [Fact]
    public async Task Running_process_opens_no_port_and_a_second_one_is_told_who_has_the_folder()
    {
        var go = Signal();
        await using var server = await CountingServer.StartAsync((_, _) => go.Task);
        await using var first = Child.Sluice(_folder, Run(1, server));
        await server.ReachesAsync(1);
        Assert.Contains(
            $"in use by process {first.Id}",
            (await Child.RunSluiceAsync(_folder, Run(1, server))).Expect(3).Errors
        );

        if (OperatingSystem.IsLinux())
        {
            var sockets = Directory
                .GetFiles($"/proc/{first.Id}/fd")
                .Select(file => new FileInfo(file).LinkTarget)
                .ToHashSet();
            var tables = ((string[])["/proc/net/tcp", "/proc/net/tcp6"])
                .Where(File.Exists)
                .SelectMany(File.ReadLines)
                .Select(line => line.Split(' ', StringSplitOptions.RemoveEmptyEntries));
            Assert.Equal(["01"], tables.Where(row => sockets.Contains($"socket:[{row[9]}]")).Select(row => row[3]));
        }

        go.SetResult();
        (await first.ExitAsync()).Expect(0);
    }

    private static IEnumerable<string> Targets(int rows) => Enumerable.Range(0, rows).Select(i => $"/{i}");

    private static int Row(Arrival arrival) => int.Parse(arrival.Target[1..], CultureInfo.InvariantCulture);

    private string[] Run(int rows, CountingServer server, params string[] flags)
    {
        _folder.Write(
            "in.csv",
            "id,account\n" + string.Concat(Enumerable.Range(0, rows).Select(i => $"{i},a{i % 5}\n"))
        );
        return ["run", "in.csv", "--url", server.Url + "/{{id}}", .. flags];
    }
}
