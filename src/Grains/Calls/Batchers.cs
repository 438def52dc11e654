using Microsoft.Extensions.DependencyInjection;
using Sluice.Time;

namespace Sluice.Calls;

/// <summary>
/// This silo's batchers. A stopping host flushes them, and takes items for as long as its own services run.
/// </summary>
internal sealed class Batchers(IServiceProvider services, IEnumerable<RegisteredBatchHandler> handlers, Clock clock)
    : LifecycleService
{
    private static readonly TimeSpan DrainPause = TimeSpan.FromMilliseconds(20);

    private readonly CancellationTokenSource _abort = new();
    private Dictionary<string, Batcher>? _batchers;

    private Dictionary<string, Batcher> All => LazyInitializer.EnsureInitialized(ref _batchers, CreateAll);

    private bool IsDrained => All.Values.All(batcher => batcher.IsDrained);

    public Batcher? Find(string name) => All.GetValueOrDefault(name);

    public override Task StoppingAsync(CancellationToken cancellationToken)
    {
        foreach (var batcher in All.Values)
            batcher.Flush(close: false);
        return Task.CompletedTask;
    }

    public override async Task StopAsync(CancellationToken cancellationToken)
    {
        foreach (var batcher in All.Values)
            batcher.Flush(close: true);

        while (!cancellationToken.IsCancellationRequested && !IsDrained)
            await clock.Background.Delay(DrainPause, CancellationToken.None);

        await _abort.CancelAsync();
    }

    private Dictionary<string, Batcher> CreateAll() => handlers.ToDictionary(handler => handler.Name, Create);

    private Batcher Create(RegisteredBatchHandler handler) =>
        new Batcher(
            handler: handler,
            services: services,
            limits: services.GetRequiredService<SluiceClient>().Limits,
            bounds: services.GetRequiredService<GrainServices>().Bounds,
            clock: clock,
            abort: _abort.Token
        );
}
