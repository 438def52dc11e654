using static Sluice.Benchmarks.Measure;

namespace Sluice.Benchmarks;

/// <summary>Times a job whose items are the numbers from zero, from submitting it to its last result.</summary>
internal static class SluiceJob
{
    public static async Task<Round> RunAsync<TResult>(
        Server server,
        string handler,
        object? settings,
        int items,
        Func<int, TResult, bool> isRight
    )
    {
        var next = 0;
        var seconds = await SecondsAsync(async () =>
        {
            var numbers = Enumerable.Range(0, items);
            var options = new JobOptions<int> { Parallel = 64, Settings = settings };
            var job = await server.Sluice.Jobs.StartAsync<int, TResult>(handler, numbers, options);
            await foreach (var result in job.ResultsAsync())
            {
                Check(isRight(next, result.Value), "an item has the wrong result");
                next++;
            }
        });

        Check(next == items, "results are missing");
        return new(items / seconds);
    }
}
