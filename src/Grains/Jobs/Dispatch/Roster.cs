using Sluice.Time;

namespace Sluice.Jobs;

/// <summary>A job's workers and their leases.</summary>
internal sealed class Roster
{
    public static readonly TimeSpan Lease = TimeSpan.FromSeconds(10);

    /// <summary>How long a worker's poll is held, and how often its lease is renewed.</summary>
    public static readonly TimeSpan Round = TimeSpan.FromSeconds(1);

    /// <summary>A worker that has been silent for this long gets no new items, though it keeps those it has.</summary>
    private static readonly TimeSpan Quiet = 3 * Round;

    private readonly Dictionary<Guid, Worker> _workers = [];
    private long _turn;

    /// <param name="recorded">
    /// Those in the record. Nobody knows when they last renewed, so each gets a full lease.
    /// </param>
    /// <param name="now">A time after the record was read.</param>
    public Roster(IEnumerable<WorkerId> recorded, TimeSpan now)
    {
        foreach (var id in recorded)
            _workers.Add(id.Id, new Worker(id) { HeardAt = now });
    }

    public IEnumerable<WorkerId> Workers => _workers.Values.Select(worker => worker.Id);

    public TimeSpan NextExpiry => _workers.Values.Select(worker => worker.LeaseEnd).DefaultIfEmpty(Times.Never).Min();

    public bool Has(WorkerId id) => _workers.ContainsKey(id.Id);

    public WorkerId[] WorkersOf(Slot[] slots) => [.. Workers.Where(id => slots.Any(slot => slot.Worker == id.Id))];

    /// <summary>The workers whose leases have run out.</summary>
    public List<WorkerId> Silent(TimeSpan now) =>
        [.. _workers.Values.Where(worker => now >= worker.LeaseEnd).Select(worker => worker.Id)];

    public Worker Heard(WorkerId id, bool takesItems, TimeSpan now)
    {
        if (!_workers.TryGetValue(id.Id, out var worker))
        {
            worker = new Worker(id);
            _workers.Add(id.Id, worker);
        }

        // Polls are not ordered, so one from before the draining began must not undo it.
        worker.Draining |= !takesItems;
        worker.TakesItems = !worker.Draining;
        worker.HeardAt = now;
        return worker;
    }

    public void Remove(Guid id) => _workers.Remove(id);

    /// <summary>Offers free slots to the live workers, the least busy first. Gives whether any was filled.</summary>
    public bool Share(IEnumerable<Slot> slots, TimeSpan now, Func<Guid, bool> tryStart)
    {
        var takers = _workers.Values.Where(worker => worker.TakesItems && now < worker.HeardAt + Quiet).ToList();
        foreach (var worker in takers)
            worker.Load = slots.Count(slot => slot.Worker == worker.Id.Id);

        var anyStarted = false;
        while (takers.MinBy(worker => (worker.Load, worker.LastTurn)) is { } next && tryStart(next.Id.Id))
        {
            next.Load++;
            next.LastTurn = ++_turn;
            anyStarted = true;
        }

        return anyStarted;
    }

    internal sealed class Worker(WorkerId id)
    {
        public WorkerId Id => id;

        public TimeSpan HeardAt { get; set; }

        public TimeSpan LeaseEnd => HeardAt + Lease;

        /// <summary>When the poll arrived that last renewed its lease.</summary>
        public TimeSpan? RenewedAt { get; set; }

        public bool TakesItems { get; set; }

        public bool Draining { get; set; }

        public int Load { get; set; }

        public long LastTurn { get; set; }

        public bool IsDueForRenewal(TimeSpan now) => RenewedAt is not { } renewedAt || now - renewedAt >= Round;
    }
}
