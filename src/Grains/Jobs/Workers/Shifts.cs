using Microsoft.Extensions.DependencyInjection;
using Sluice.Storage;

namespace Sluice.Jobs;

/// <summary>This silo's shifts, one for each job that it works on. They drain before the silo begins to stop.</summary>
internal sealed class Shifts(
    IServiceProvider provider,
    IEnumerable<RegisteredHandler> handlers,
    WorkerOptions options,
    ILocalSiloDetails silo
) : LifecycleService
{
    private readonly Dictionary<string, RegisteredHandler> _handlers = handlers.ToDictionary(handler => handler.Name);
    private readonly Dictionary<string, (Shift Shift, Task Work)> _shifts = [];
    private bool _stopping;

    public string[] Handlers => [.. _handlers.Keys.Order(StringComparer.Ordinal)];

    public int Count
    {
        get
        {
            lock (_shifts)
                return _shifts.Count;
        }
    }

    public void CheckSettings(JobDefinition definition) =>
        _handlers.GetValueOrDefault(definition.Handler)?.CheckSettings?.Invoke(provider, definition.Settings);

    public WorkerId? Join(string job, string handlerName)
    {
        lock (_shifts)
        {
            if (_shifts.TryGetValue(job, out var known))
                return known.Shift.IsEnding ? null : known.Shift.Id;
            if (_stopping || !options.WorksOn(job) || !_handlers.TryGetValue(handlerName, out var handler))
                return null;

            var services = provider.GetRequiredService<GrainServices>();
            var runner = new ItemRunner(
                job,
                handler,
                provider.GetRequiredService<IServiceScopeFactory>(),
                services,
                provider.GetRequiredService<SluiceClient>()
            );
            var shift = new Shift(job, new(Guid.NewGuid(), silo.SiloAddress.Endpoint.ToString()), runner, services);
            using (Awaits.WithoutContext())
                _shifts[job] = (shift, services.Calls.Clock.Background.Run(() => WorkAsync(job, shift)));
            return shift.Id;
        }
    }

    public override async Task StoppingAsync(CancellationToken cancellationToken)
    {
        List<(Shift Shift, Task Work)> shifts;
        lock (_shifts)
            (_stopping, shifts) = (true, [.. _shifts.Values]);

        var ended = Task.WhenAll(shifts.Select(shift => shift.Work));
        if (!cancellationToken.IsCancellationRequested)
            shifts.ForEach(shift => shift.Shift.Drain());
        await ended.WaitAsync(options.DrainTime, cancellationToken).ConfigureAwait(Awaits.Quietly);
        shifts.ForEach(shift => shift.Shift.CancelItems());
        await ended.WaitAsync(TimeSpan.FromSeconds(2), cancellationToken).ConfigureAwait(Awaits.Quietly);
        shifts.ForEach(shift => shift.Shift.Abort());
    }

    private async Task WorkAsync(string job, Shift shift)
    {
        try
        {
            await shift.WorkAsync();
        }
        finally
        {
            lock (_shifts)
                _shifts.Remove(job);
        }
    }
}
