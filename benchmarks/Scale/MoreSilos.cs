using Microsoft.Extensions.DependencyInjection;
using Sluice.Testing;
using static Sluice.Benchmarks.Measure;

namespace Sluice.Benchmarks;

/// <summary>Each silo's handler has 16 slots of its own, and each item waits 100 ms in one.</summary>
internal static class MoreSilos
{
    private const int Slots = 16;
    private const int ItemsPerSilo = 800;

    public static async Task RunAsync()
    {
        double? rateOfOne = null;
        foreach (var silos in (int[])[1, 2, 4])
        {
            await using var cluster = await LocalCluster.StartAsync(new() { Silos = silos, Services = AddHandler });
            var options = new JobOptions<int> { Parallel = Slots * silos };
            Task MapAsync(int count) =>
                cluster.Sluice.Jobs.MapAsync<int, int>("wait", Enumerable.Range(0, count), options);

            await MapAsync(100);
            var items = ItemsPerSilo * silos;
            var rate = items / await SecondsAsync(() => MapAsync(items));
            rateOfOne ??= rate;
            Print($"{silos} silos: {rate:0} items a second, {rate / silos / rateOfOne:P0} of linear");
        }
    }

    private static void AddHandler(IServiceCollection services)
    {
        services.AddSingleton(new SemaphoreSlim(Slots));
        services.AddJobHandler<int, int>("wait", async (item, context, token) =>
        {
            var slots = context.Services.GetRequiredService<SemaphoreSlim>();
            await slots.WaitAsync(token);
            await Task.Delay(100, CancellationToken.None);
            return slots.Release();
        });
    }
}
