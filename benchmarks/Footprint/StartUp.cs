using static Sluice.Benchmarks.Measure;

namespace Sluice.Benchmarks;

/// <summary>What Sluice costs before it has done any work: in an application, as a command, and as a server.</summary>
internal static class StartUp
{
    public static async Task RunAsync(Servers servers)
    {
        await EmptyApps.RunAsync(servers.Processes);
        await RunOneRowAsync(servers.Processes, await servers.Nginx.Value);

        // In its first minute the runtime is still recompiling the code that it finds hot.
        var server = await servers.StartSluiceAsync();
        await WatchIdleAsync(server, "first", after: TimeSpan.FromSeconds(25));
        await WatchIdleAsync(server, "third", after: TimeSpan.FromSeconds(80));
    }

    private static async Task RunOneRowAsync(Processes processes, string url)
    {
        var project = Path.Combine(Checkout.Source, "Cli");
        await processes.RunAsync("dotnet", "pack", project, "--output", "packages", "--disable-build-servers");
        await processes.RunAsync("dotnet", "tool", "install", "Sluice.Cli", "--tool-path=tool", "--source=packages");
        await File.WriteAllTextAsync(Path.Combine(processes.Folder, "one.txt"), "1\n");

        var sluice = Path.Combine(processes.Folder, "tool", "sluice");
        List<double> runs = [];
        while (runs.Count < 7)
        {
            string[] command = [sluice, "run", "one.txt", "--url", url + "/{{line}}", "--data", $"one{runs.Count}"];
            runs.Add(await SecondsAsync(() => processes.RunAsync(command)));
        }

        Print($"An installed 'sluice run' of one row: {Median(runs):0.00} s ({runs.Min():0.00}–{runs.Max():0.00}).");
    }

    private static async Task WatchIdleAsync(Server server, string minute, TimeSpan after)
    {
        var process = server.Process;
        var time = TimeSpan.FromSeconds(20);
        await Task.Delay(after);

        var before = process.TotalProcessorTime;
        await Task.Delay(time);
        var share = (process.TotalProcessorTime - before) / time;
        Print(
            $"An idle server in its {minute} minute: {Memory.Resident(process):0} MB resident,",
            $"of which {Memory.Own(process):0} MB is its own, and {share:P1} of a core."
        );
    }
}
