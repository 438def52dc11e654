using System.Collections.Concurrent;
using System.Text.Json;
using Microsoft.Extensions.DependencyInjection;
using Sluice.Testing;

[assembly: AssemblyFixture(typeof(SharedCluster))]

namespace Sluice.Tests.Support;

/// <summary>
/// One three-silo cluster for the tests that harm no silo. They keep apart by using names of their own.
/// </summary>
public sealed class SharedCluster : IAsyncLifetime
{
    public LocalCluster Cluster { get; private set; } = null!;

    public SluiceClient Sluice => Cluster.Sluice;

    public async ValueTask InitializeAsync() =>
        Cluster = await LocalCluster.StartAsync(new() { Services = Scripted.Register });

    public ValueTask DisposeAsync() => Cluster.DisposeAsync();
}

/// <summary>A handler that runs whatever the test wrote for the job's id.</summary>
internal static class Scripted
{
    public const string Handler = "scripted";

    private static readonly ConcurrentDictionary<
        string,
        Func<JsonElement, JobContext, CancellationToken, Task<object?>>
    > Scripts = [];

    public static void Register(IServiceCollection services) =>
        services.AddJobHandler<JsonElement, object?>(Handler, (item, context, cancellationToken) =>
            Scripts[context.JobId.Split('@')[0]](item, context, cancellationToken)
        );

    public static string Write<TItem, TResult>(Func<TItem, JobContext, CancellationToken, Task<TResult>> run)
    {
        var id = Unique("job");
        Scripts[id] = async (item, context, cancellationToken) =>
            await run(Sluice.Jobs.JobJson.Read<TItem>(item.GetRawText()), context, cancellationToken);
        return id;
    }

    public static Task<Job<TItem, TResult>> RunAsync<TItem, TResult>(
        this SluiceClient sluice,
        IEnumerable<TItem> items,
        JobOptions<TItem> options,
        Func<TItem, JobContext, CancellationToken, Task<TResult>> run
    ) => sluice.Jobs.StartAsync<TItem, TResult>(Handler, items, options with { Id = Write(run) }).Soon();

    public static Task<List<JobResult<TItem, TResult>>> AllAsync<TItem, TResult>(this Job<TItem, TResult> job) =>
        job.ResultsAsync().ToListAsync().AsTask().Soon();
}

/// <summary>Counts how many are inside at once.</summary>
internal sealed class Crowd
{
    private readonly Lock _gate = new();
    private int _inside;

    public int Most { get; private set; }

    public async Task VisitAsync(Func<Task> stay)
    {
        lock (_gate)
            Most = Math.Max(Most, ++_inside);
        try
        {
            await stay();
        }
        finally
        {
            lock (_gate)
                _inside--;
        }
    }
}
