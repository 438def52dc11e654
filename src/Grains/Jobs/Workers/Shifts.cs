using Microsoft.Extensions.DependencyInjection;

namespace Sluice.Jobs;

/// <summary>This silo's shifts, one for each job that it works on. They drain before the silo begins to stop.</summary>
internal sealed class Shifts(
    IServiceProvider provider,
    IEnumerable<RegisteredHandler> handlers,
    WorkerOptions options,
    ILocalSiloDetails silo
) : LifecycleService
{
    /// <summary>How long cancelled items get to end and be handed back.</summary>
    private static readonly TimeSpan CancelTime = TimeSpan.FromSeconds(2);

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

    /// <returns>This silo's shift on the job, new or not; null if it will not work on it now.</returns>
    public WorkerId? Join(string job, string handlerName)
    {
        lock (_shifts)
        {
            if (_shifts.TryGetValue(job, out var known))
                return known.Shift.IsEnding ? null : known.Shift.Id;
            if (_stopping || !options.WorksOn(job))
                return null;
            return _handlers.TryGetValue(handlerName, out var handler) ? Begin(job, handler) : null;
        }
    }

    public override async Task StoppingAsync(CancellationToken cancellationToken)
    {
        List<Shift> shifts;
        Task ended;
        lock (_shifts)
        {
            _stopping = true;
            shifts = [.. _shifts.Values.Select(entry => entry.Shift)];
            ended = Task.WhenAll(_shifts.Values.Select(entry => entry.Work));
        }

        if (!cancellationToken.IsCancellationRequested)
            shifts.ForEach(shift => shift.Drain());
        await ended.WaitAsync(options.DrainTime, cancellationToken).ConfigureAwait(Awaits.Quietly);

        shifts.ForEach(shift => shift.CancelItems());
        await ended.WaitAsync(CancelTime, cancellationToken).ConfigureAwait(Awaits.Quietly);

        shifts.ForEach(shift => shift.Abort());
    }

    private WorkerId Begin(string job, RegisteredHandler handler)
    {
        var services = provider.GetRequiredService<GrainServices>();
        var attempts = new Attempts(handler, provider.GetRequiredService<IServiceScopeFactory>(), services);
        var runner = new ItemRunner(job, attempts, services, provider.GetRequiredService<SluiceClient>());
        var id = new WorkerId(Guid.NewGuid(), silo.SiloAddress.Endpoint.ToString());
        var shift = new Shift(job, id, runner, services);
        using (Awaits.WithoutContext())
            _shifts[job] = (shift, services.Calls.Clock.Background.Run(() => WorkAsync(job, shift)));
        return id;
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
