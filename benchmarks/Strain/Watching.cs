using static Sluice.Benchmarks.Measure;

namespace Sluice.Benchmarks;

/// <summary>What an operator who looks on waits for, and costs.</summary>
internal static class Watching
{
    private const int Items = 200_000;

    private static readonly string[] Pages =
    [
        "count=25",
        "count=25&skip=9900",
        "count=25&search=job-1",
        "count=25&search=nothing",
        "active=true&count=25",
    ];

    public static async Task RunAsync(Servers servers)
    {
        var server = await servers.StartSluiceAsync();
        using var http = new HttpClient { BaseAddress = new(server.Url) };
        await ListJobsAsync(server.Sluice, http);
        await WatchJobsAsync(server.Sluice, http);
    }

    private static async Task ListJobsAsync(SluiceClient sluice, HttpClient http)
    {
        await ForAsync(10_000, 64, i => sluice.Jobs.MapAsync<int, int>("echo", [i], new() { Id = $"job-{i}" }));
        foreach (var page in Pages)
        {
            var path = $"/v1/jobs?{page}";
            await http.GetStringAsync(path);
            var seconds = await SecondsAsync(() => http.GetStringAsync(path));
            Print($"With 10,000 jobs, {path} takes {seconds * 1000:0} ms.");
        }
    }

    private static async Task WatchJobsAsync(SluiceClient sluice, HttpClient http)
    {
        // The first job only warms up.
        await RunJobAsync(sluice, "big0");

        bool[] turns = [false, true, true, false, false, true];
        Dictionary<bool, double> seconds = new() { [false] = 0, [true] = 0 };
        foreach (var (turn, watched) in turns.Index())
        {
            var id = $"big{turn + 1}";
            var work = SecondsAsync(() => RunJobAsync(sluice, id));
            if (watched)
                await WatchAsync(http, id, work);
            seconds[watched] += await work;
        }

        var itemsEachWay = Items * turns.Length / 2;
        Print(
            $"A job runs {itemsEachWay / seconds[false]:N0} items a second unwatched,",
            $"and {itemsEachWay / seconds[true]:N0} with five dashboards open."
        );
    }

    private static async Task RunJobAsync(SluiceClient sluice, string id)
    {
        var options = new JobOptions<int> { Id = id, Parallel = 64 };
        var job = await sluice.Jobs.StartAsync<int, int>("echo", Enumerable.Range(0, Items), options);
        await job.WaitAsync();
    }

    /// <summary>Five dashboards: each asks what the list of jobs and the job's page ask, every two seconds.</summary>
    private static async Task WatchAsync(HttpClient http, string id, Task work)
    {
        string[] paths = ["jobs?count=25", "jobs?active=true&count=25", "schedules", $"jobs/{id}", $"jobs/{id}/trend"];
        while (await Task.WhenAny(work, Task.Delay(400)) != work)
            await Task.WhenAll(paths.Select(path => http.GetAsync($"/v1/{path}")));
    }
}
