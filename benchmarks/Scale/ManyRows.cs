using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using static Sluice.Benchmarks.Measure;

namespace Sluice.Benchmarks;

/// <summary>The time and memory of <c>sluice run</c> on a long file whose first row ends last.</summary>
internal static class ManyRows
{
    public static async Task RunAsync(Servers servers)
    {
        await RunAsync(servers.Processes, rows: 200_000);
        await RunAsync(servers.Processes, rows: 2_000_000);
    }

    private static async Task RunAsync(Processes processes, int rows)
    {
        var builder = WebApplication.CreateEmptyBuilder(new());
        builder.WebHost.UseKestrelCore().UseUrls("http://127.0.0.1:0");
        await using var api = builder.Build();

        // The first row's request is answered only when all the others have been made.
        var arrived = 0;
        var allArrived = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        api.Run(context =>
        {
            if (Interlocked.Increment(ref arrived) == rows)
                allArrived.TrySetResult();
            return context.Request.Path == "/0" ? allArrived.Task : Task.CompletedTask;
        });
        await api.StartAsync();

        var lines = Enumerable.Range(0, rows).Select(i => $"{i},customer {i}").Prepend("id,name");
        await File.WriteAllLinesAsync(Path.Combine(processes.Folder, "rows.csv"), lines);

        string[] command = ["dotnet", Checkout.Built("Cli"), "run", "rows.csv", "--url", api.Urls.Single() + "/{{id}}"];
        string[] options = ["--parallel", "64", "--timeout", "1h", "--out", "out.jsonl", "--data", $"rows{rows}"];
        var run = processes.Start([.. command, .. options]);
        var peak = 0.0;
        var seconds = await SecondsAsync(async () =>
        {
            while (!run.HasExited)
            {
                peak = Memory.Peak(run) ?? peak;
                await Task.Delay(50);
            }
        });

        Check(run.ExitCode == 0, "rows are missing or repeated");
        var written = File.ReadLines(Path.Combine(processes.Folder, "out.jsonl")).Count();
        Check(arrived == rows && written == rows, "rows are missing or repeated");
        Print($"{rows:N0} rows with a slow first row: {seconds:0.0} s, {peak:0} MB at the peak.");
    }
}
