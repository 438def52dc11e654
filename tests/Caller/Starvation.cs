using System.Diagnostics;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;
using Sluice;

namespace Caller;

/// <summary>An embedded application whose handler fills the thread pool, while the process holds a lock.</summary>
internal static class Starvation
{
    /// <summary>Longer than a worker's lease.</summary>
    private static readonly TimeSpan Long = TimeSpan.FromSeconds(12);

    private static int _runs;

    /// <param name="data">The data folder.</param>
    /// <param name="how">"capped" for a pool that can have no more threads.</param>
    public static async Task<int> RunAsync(string data, string how)
    {
        var isCapped = how == "capped";
        var builder = Host.CreateEmptyApplicationBuilder(new());
        builder.AddSluice(options => options.Data = data).Logging.AddSimpleConsole();
        builder.Services.AddJobHandler<int, bool>("block", (_, _, token) =>
        {
            Interlocked.Increment(ref _runs);
            Block(Long, token);
            return Task.FromResult(token.IsCancellationRequested);
        });

        using var host = builder.Build();
        await host.StartAsync();
        var sluice = host.Services.GetRequiredService<SluiceClient>();
        ThreadPool.GetMinThreads(out var minimum, out var ports);

        var lease = TimeSpan.FromSeconds(isCapped ? 3 : 6);
        await using (var held = await sluice.Locks.AcquireAsync("key", new LockOptions { Lease = lease }))
        {
            if (isCapped)
            {
                ThreadPool.SetMaxThreads(Math.Max(minimum, Environment.ProcessorCount), ports);
                await Task.Run(() => Block(lease + TimeSpan.FromSeconds(1), CancellationToken.None));
            }
            else
            {
                var job = await sluice.Jobs.StartAsync<int, bool>("block", [1], new JobOptions<int>());
                await foreach (var result in job.ResultsAsync())
                    Console.WriteLine($"runs: {_runs}, cancelled: {result.Value}");
            }

            Console.WriteLine($"threads: {ThreadPool.ThreadCount}");
            Console.WriteLine($"lost: {held.Lost.IsCancellationRequested}");
        }

        while (Minimum() != minimum)
            await Task.Delay(50);

        Console.WriteLine("restored");
        await host.StopAsync();
        return 0;
    }

    private static int Minimum()
    {
        ThreadPool.GetMinThreads(out var workers, out _);
        return workers;
    }

    private static void Block(TimeSpan time, CancellationToken cancellationToken)
    {
        var watch = Stopwatch.StartNew();
        Parallel.ForEach(Enumerable.Range(0, 1_000_000).ToArray(), (_, loop) =>
        {
            Thread.Sleep(20);
            if (watch.Elapsed > time || cancellationToken.IsCancellationRequested)
                loop.Stop();
        });
    }
}
