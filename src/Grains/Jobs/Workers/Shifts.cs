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
    private readonly Dictionary<string, RegisteredHandler> _handlers = handlers.ToDictionary(handler => handler.Name);

    /// <summary>By job. All but one or two of a job's shifts are ending, and wait only for handlers to return.</summary>
    private readonly Dictionary<string, List<Working>> _shifts = [];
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

    public bool Has(string handler) => _handlers.ContainsKey(handler);

    public void CheckSettings(JobDefinition definition) =>
        _handlers.GetValueOrDefault(definition.Handler)?.CheckSettings?.Invoke(provider, definition.Settings);

    /// <returns>This silo's shift on the job, new or not; null if it will not work on it now.</returns>
    public WorkerId? Join(string job, string handlerName)
    {
        lock (_shifts)
        {
            var known = _shifts
                .GetValueOrDefault(job)
                ?.Find(one => !one.Shift.IsEnding && one.Shift.Handler == handlerName);
            if (known is not null)
                return known.Shift.Id;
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
            var all = _shifts.Values.SelectMany(ofJob => ofJob).ToList();
            shifts = all.ConvertAll(one => one.Shift);
            ended = Task.WhenAll(all.Select(one => one.Work));
        }

        if (!cancellationToken.IsCancellationRequested)
            shifts.ForEach(shift => shift.Drain());
        await ended.WaitAsync(options.DrainTime, cancellationToken).ConfigureAwait(Awaits.Quietly);

        shifts.ForEach(shift => shift.CancelItems());
        await ended.WaitAsync(Shift.CancelTime, cancellationToken).ConfigureAwait(Awaits.Quietly);

        shifts.ForEach(shift => shift.Abort());
    }

    private WorkerId Begin(string job, RegisteredHandler handler)
    {
        var services = provider.GetRequiredService<GrainServices>();
        var scopes = provider.GetRequiredService<IServiceScopeFactory>();
        var attempts = new Attempts(handler, scopes, UserJson.Of(provider).For(handler.Name), services);
        var runner = new ItemRunner(job, attempts, services, provider.GetRequiredService<SluiceClient>());

        _shifts.TryAdd(job, []);
        var ofJob = _shifts[job];
        var shift = new Shift(job, handler.Name, runner, [.. ofJob.Select(one => one.Shift.Runs)], services)
        {
            Id = new WorkerId(Guid.NewGuid(), silo.SiloAddress.Endpoint.ToString()),
        };
        using (Awaits.WithoutContext())
            ofJob.Add(new Working(shift, services.Calls.Clock.Background.Run(() => WorkAsync(shift))));
        return shift.Id;
    }

    private async Task WorkAsync(Shift shift)
    {
        try
        {
            await shift.WorkAsync();
        }
        finally
        {
            Remove(shift);
        }
    }

    private void Remove(Shift shift)
    {
        lock (_shifts)
        {
            var ofJob = _shifts[shift.JobId];
            ofJob.RemoveAll(one => one.Shift == shift);
            if (ofJob.Count == 0)
                _shifts.Remove(shift.JobId);
        }
    }

    private sealed record Working(Shift Shift, Task Work);
}
