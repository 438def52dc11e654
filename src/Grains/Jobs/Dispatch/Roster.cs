using Sluice.Time;

namespace Sluice.Jobs;

/// <summary>A job's workers and their leases.</summary>
internal sealed class Roster
{
    public static readonly TimeSpan Lease = TimeSpan.FromSeconds(10);

    /// <summary>How long a worker's poll is held, and how often its lease is renewed.</summary>
    public static readonly TimeSpan Round = TimeSpan.FromSeconds(1);

    private readonly Dictionary<Guid, Worker> _workers = [];
    private long _turn;

    /// <param name="recorded">The workers that the record names. Nobody knows when they last renewed, so each gets a full lease.</param>
    /// <param name="now">A time after the record was read.</param>
    public Roster(IEnumerable<WorkerId> recorded, TimeSpan now)
    {
        foreach (var id in recorded)
            _workers.Add(id.Id, new(id) { HeardAt = now });
    }

    public IEnumerable<Worker> Workers => _workers.Values;

    public TimeSpan NextExpiry =>
        _workers.Values.Select(worker => worker.HeardAt + Lease).DefaultIfEmpty(Times.Never).Min();

    public Worker Heard(WorkerId id, bool takesItems, TimeSpan now)
    {
        if (!_workers.TryGetValue(id.Id, out var worker))
            _workers.Add(id.Id, worker = new(id));
        (worker.HeardAt, worker.TakesItems) = (now, takesItems && !worker.Draining);
        worker.Draining |= !takesItems;
        return worker;
    }

    public void Remove(Guid id) => _workers.Remove(id);

    /// <summary>Offers free slots to the live workers, the least busy first, until <paramref name="tryStart"/> has no more. Gives whether it had any.</summary>
    public bool Share(IEnumerable<Slot> slots, TimeSpan now, Func<Guid, bool> tryStart)
    {
        var takers = _workers.Values.Where(worker => worker.TakesItems && now < worker.HeardAt + (3 * Round)).ToList();
        foreach (var worker in takers)
            worker.Load = slots.Count(slot => slot.Worker == worker.Id.Id);

        var any = false;
        while (takers.MinBy(worker => (worker.Load, worker.LastTurn)) is { } next && tryStart(next.Id.Id))
            (next.Load, next.LastTurn, any) = (next.Load + 1, ++_turn, true);
        return any;
    }

    internal sealed class Worker(WorkerId id)
    {
        public WorkerId Id => id;

        public TimeSpan HeardAt { get; set; }

        /// <summary>When the poll arrived that last renewed its lease.</summary>
        public TimeSpan? RenewedAt { get; set; }

        public bool TakesItems { get; set; }

        public bool Draining { get; set; }

        public int Load { get; set; }

        public long LastTurn { get; set; }
    }
}
