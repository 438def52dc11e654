using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using static Sluice.Benchmarks.Measure;

namespace Sluice.Benchmarks;

/// <summary>The <c>sluice</c> command, and the server at rest.</summary>
internal static class Commands
{
    public static async Task StartUpAsync(Servers servers)
    {
        var url = await servers.Nginx.Value;
        await servers.RunAsync(
            "dotnet",
            "pack",
            Path.Combine(Servers.Root, "src", "Cli"),
            "--output",
            "packages",
            "--disable-build-servers"
        );
        await servers.RunAsync(
            "dotnet",
            "tool",
            "install",
            "Sluice.Cli",
            "--tool-path",
            "tool",
            "--source",
            "packages"
        );
        await File.WriteAllTextAsync(Path.Combine(servers.Folder, "one.txt"), "1\n");
        List<double> runs = [];
        while (runs.Count < 7)
            runs.Add(
                await SecondsAsync(() =>
                    servers.RunAsync(
                        Path.Combine(servers.Folder, "tool", "sluice"),
                        "run",
                        "one.txt",
                        "--url",
                        url + "/{{line}}",
                        "--data",
                        $"one{runs.Count}"
                    )
                )
            );
        runs.Sort();
        Print($"An installed 'sluice run' of one row: {runs[3]:0.00} s ({runs[0]:0.00}–{runs[^1]:0.00}).");

        // In its first minute the runtime is still recompiling the code that it finds hot.
        var server = (await servers.StartSluiceAsync()).Process;
        foreach (var (when, wait) in ((string, int)[])[("first", 25), ("third", 80)])
        {
            await Task.Delay(TimeSpan.FromSeconds(wait));
            var before = server.TotalProcessorTime;
            await Task.Delay(TimeSpan.FromSeconds(20));
            Print(
                $"An idle server in its {when} minute: {Servers.Megabytes(server):0} MB resident, of which {Servers.Megabytes(server, "RssAnon"):0} MB is its own, and {(server.TotalProcessorTime - before).TotalSeconds / 20:P1} of a core."
            );
        }
    }

    /// <summary>The first row's request goes to a server that answers only when all the others have been made.</summary>
    public static async Task ManyRowsAsync(Servers servers)
    {
        foreach (var rows in (int[])[200_000, 2_000_000])
        {
            var (builder, arrived, rest) = (
                WebApplication.CreateEmptyBuilder(new()),
                0,
                new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously)
            );
            builder.WebHost.UseKestrelCore().UseUrls("http://127.0.0.1:0");
            await using var api = builder.Build();
            api.Run(context =>
                (Interlocked.Increment(ref arrived) == rows && rest.TrySetResult()) || context.Request.Path != "/0"
                    ? Task.CompletedTask
                    : rest.Task
            );
            await api.StartAsync();
            await File.WriteAllLinesAsync(
                Path.Combine(servers.Folder, "rows.csv"),
                Enumerable.Range(0, rows).Select(i => $"{i},customer {i}").Prepend("id,name")
            );

            var (run, peak) = (
                servers.Start(
                    "dotnet",
                    Servers.Built("Cli", "Sluice.Cli"),
                    "run",
                    "rows.csv",
                    "--url",
                    api.Urls.Single() + "/{{id}}",
                    "--parallel",
                    "64",
                    "--timeout",
                    "1h",
                    "--out",
                    "out.jsonl",
                    "--data",
                    $"rows{rows}"
                ),
                0.0
            );
            var seconds = await SecondsAsync(async () =>
            {
                for (; !run.HasExited; await Task.Delay(50))
                    peak = Servers.Megabytes(run, "VmHWM") ?? peak;
            });
            Check(
                run.ExitCode == 0
                    && arrived == rows
                    && File.ReadLines(Path.Combine(servers.Folder, "out.jsonl")).Count() == rows,
                "rows are missing or repeated"
            );
            Print($"{rows:N0} rows with a slow first row: {seconds:0.0} s, {peak:0} MB at the peak.");
        }
    }
}
