using Sluice.Jobs;

namespace Simulation;

/// <summary>An outbox whose statements are slow, and fail before or after they have had their effect.</summary>
internal sealed class SimulatedOutbox(World world) : IOutbox
{
    private readonly double _failures = world.Pick(0, 0.1, 0.5);
    private readonly List<(string Job, OutboxRow Row)> _rows = [];
    private readonly HashSet<Guid> _kept = [];
    private readonly Dictionary<Guid, int> _places = [];

    /// <summary>A row has its place from now on, and is seen only once it is committed.</summary>
    public OutboxRow NewRow(string json)
    {
        var id = new Guid(_places.Count, 0, 0, new byte[8]);
        _places[id] = _places.Count;
        return new OutboxRow(id, new JobItem(json), json.Length);
    }

    public void Commit(string job, OutboxRow[] rows) => _rows.AddRange(rows.Select(row => (job, row)));

    public int Count(string job) => RowsOf(job).Count();

    public Task<List<string>> FindJobsAsync(bool withKept, string after, int most) =>
        RunAsync(() =>
        {
            var jobs = _rows.Where(one => withKept || !_kept.Contains(one.Row.Id)).Select(one => one.Job);
            return jobs.Distinct().ToList();
        });

    public Task<List<OutboxRow>> ReadAsync(string job, int most) =>
        RunAsync(() => RowsOf(job).OrderBy(row => _places[row.Id]).Take(world.Pick(2, most)).ToList());

    public Task DeleteAsync(Guid[] rows) => RunAsync(() => _rows.RemoveAll(one => rows.Contains(one.Row.Id)));

    public Task<int> KeepAsync(string job, string problem) =>
        RunAsync(() => RowsOf(job).Count(row => _kept.Add(row.Id)));

    public Task<bool> KeepUnfitAsync(Guid row, string problem) => throw new NotSupportedException();

    public Task<KeptItem[]> ListKeptAsync(string? job, int skip, int count) => throw new NotSupportedException();

    public Task<int> DiscardAsync(string job, Guid? row) => throw new NotSupportedException();

    private IEnumerable<OutboxRow> RowsOf(string job) => _rows.Where(one => one.Job == job).Select(one => one.Row);

    private Task<T> RunAsync<T>(Func<T> statement)
    {
        var answer = new TaskCompletionSource<T>();
        var fails = world.Fault(_failures, "the outbox fails");
        if (fails)
            world.After(Latency(), () => answer.SetException(new SluiceUnavailableException("The outbox failed.")));
        if (fails && world.Pick(true, true, false))
            return answer.Task;

        world.After(Latency(), () =>
        {
            var result = statement();
            if (!fails)
                world.After(Latency(), () => answer.SetResult(result));
        });
        return answer.Task;
    }

    private TimeSpan Latency() => world.Between(0.0002, world.Fault(0.1, "the outbox is slow") ? 4 : 0.003);
}
