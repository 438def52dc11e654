using System.Diagnostics;
using static Sluice.Benchmarks.Measure;

namespace Sluice.Benchmarks;

/// <summary>The published size of an empty web application, and its time from starting to holding a lock.</summary>
internal static class EmptyApps
{
    private const int Runs = 9;

    private static readonly Form[] Forms =
    [
        new("No Sluice", Project: ""),
        new("Sluice.Sqlite", "Stores/Sqlite/Sluice.Sqlite.csproj"),
        new("Sluice.Hosting", "Hosting/Sluice.Hosting.csproj"),
    ];

    public static async Task RunAsync(Processes processes)
    {
        foreach (var form in Forms)
            await PublishAsync(processes, form);

        var seconds = Forms.ToDictionary(form => form, _ => new List<double>());
        for (var run = 0; run < Runs; run++)
        {
            foreach (var form in Forms)
                seconds[form].Add(await SecondsToReadyAsync(processes, form, run));
        }

        PrintHeader("Empty web application", "Published", "Of which native libraries", "Start-up (spread)");
        foreach (var (form, runs) in seconds)
        {
            var output = Path.Combine(processes.Folder, form.Output);
            Print(
                $"| {form.Name} | {Megabytes(output):0.0} MB | {Megabytes(Path.Combine(output, "runtimes")):0.0} MB |",
                $"{Median(runs):0.00} s ({runs.Min():0.00}–{runs.Max():0.00}) |"
            );
        }
    }

    private static async Task PublishAsync(Processes processes, Form form)
    {
        var copy = Directory.CreateDirectory(Path.Combine(processes.Folder, form.Name)).FullName;
        foreach (var file in Directory.GetFiles(Path.Combine(Checkout.Benchmarks, "EmptyApp")))
            File.Copy(file, Path.Combine(copy, Path.GetFileName(file)));

        string[] publish = ["dotnet", "publish", copy, "--output", form.Output, "--disable-build-servers"];
        await processes.RunAsync([
            .. publish,
            $"-p:SluiceSource={Checkout.Source}",
            $"-p:SluiceProject={form.Project}",
        ]);
    }

    /// <summary>Each run has a new data folder.</summary>
    private static async Task<double> SecondsToReadyAsync(Processes processes, Form form, int run)
    {
        string[] settings = ["--urls", "http://127.0.0.1:0", "--Sluice:Data", $"{form.Name}/data{run}"];
        var clock = Stopwatch.StartNew();
        var app = processes.Start(["dotnet", Path.Combine(form.Output, "EmptyApp.dll"), .. settings]);
        while (await app.StandardOutput.ReadLineAsync() is { } line)
        {
            if (line != "Ready.")
                continue;

            var seconds = clock.Elapsed.TotalSeconds;
            await app.StandardOutput.ReadToEndAsync();
            await app.WaitForExitAsync();
            return seconds;
        }

        throw new BenchmarkException($"{form.Name} did not start. {await app.StandardError.ReadToEndAsync()}");
    }

    private static double Megabytes(string path)
    {
        var folder = new DirectoryInfo(path);
        return folder.Exists ? folder.EnumerateFiles("*", SearchOption.AllDirectories).Sum(f => f.Length) / 1e6 : 0;
    }

    /// <summary>The application with one project of <c>src</c> as its reference, or with none.</summary>
    private sealed record Form(string Name, string Project)
    {
        public string Output => Path.Combine(Name, "published");
    }
}
