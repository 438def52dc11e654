using Sluice.Time;

namespace Sluice.Waiting;

/// <summary>One caller's place in a queue.</summary>
internal sealed class Waiter<TRequest>(TRequest request, long ticket, TimeSpan since)
    where TRequest : WaitRequest
{
    public TRequest Request => request;

    public long Ticket => ticket;

    public TimeSpan Since => since;

    /// <summary>How many of its calls are in the grain now. Between two rounds there are none.</summary>
    public int Calls { get; set; }

    /// <summary>When it is dropped, if it has not come back.</summary>
    public TimeSpan GoneAt { get; set; }

    public bool IsPresent => Calls > 0;

    /// <summary>When it is dropped, unless it comes back; never, while it is here.</summary>
    public TimeSpan DropAt => IsPresent ? Times.Never : GoneAt;

    public bool Warned { get; set; }
}

/// <summary>
/// Waiters in arrival order. A ticket is a wall-clock time, made to rise, so that after a failover the waiters who come
/// back sort into their old order, ahead of newcomers. A wrong clock can only cost fairness.
/// </summary>
/// <param name="kind">What is waited for, for messages.</param>
/// <param name="name">Its name.</param>
/// <param name="onDropped">Told of each waiter that stayed away too long.</param>
internal sealed class WaitQueue<TRequest>(string kind, string name, Action<TRequest>? onDropped = null)
    where TRequest : WaitRequest
{
    public const int MostWaiters = 100_000;

    /// <summary>How long a waiter keeps its place between two rounds.</summary>
    public static readonly TimeSpan Grace = TimeSpan.FromSeconds(3);

    /// <summary>How often a full queue is searched for waiters that have gone.</summary>
    private static readonly TimeSpan SweepInterval = Grace / 3;

    private static readonly Comparer<Waiter<TRequest>> ByTicket = Comparer<Waiter<TRequest>>.Create(Compare);

    private readonly SortedSet<Waiter<TRequest>> _order = new(ByTicket);
    private readonly Dictionary<Guid, Waiter<TRequest>> _byId = [];
    private long _lastTicket;
    private TimeSpan _nextSweep;

    public int Count => _byId.Count;

    public bool Contains(Guid id) => _byId.ContainsKey(id);

    public Waiter<TRequest>? Find(Guid id) => _byId.GetValueOrDefault(id);

    public IEnumerable<Waiter<TRequest>> InOrder(TimeSpan now) => _order.Where(waiter => !IsGone(waiter, now));

    /// <summary>Gives a ticket that is later than all so far.</summary>
    public long Issue(DateTimeOffset utcNow)
    {
        _lastTicket = Math.Max(_lastTicket + 1, utcNow.UtcTicks);
        return _lastTicket;
    }

    /// <summary>Begins a round, for a new waiter or one that is coming back.</summary>
    public Waiter<TRequest> Arrive(TRequest request, TimeSpan now, DateTimeOffset utcNow)
    {
        var waiter = Find(request.Id) ?? Add(request, now, utcNow);
        waiter.Calls++;
        return waiter;
    }

    /// <summary>Ends a round. A caller that only tried does not keep a place.</summary>
    public void EndRound(TRequest request, TimeSpan now)
    {
        if (!_byId.TryGetValue(request.Id, out var waiter))
            return;

        waiter.Calls = Math.Max(0, waiter.Calls - 1);
        waiter.GoneAt = now + Grace;
        if (request.Wait == TimeSpan.Zero && !waiter.IsPresent)
            Remove(request.Id);
    }

    /// <summary>The first waiter that has not stayed away too long.</summary>
    public Waiter<TRequest>? First(TimeSpan now)
    {
        while (_order.Min is { } first)
        {
            if (!IsGone(first, now))
                return first;
            Drop(first);
        }

        return null;
    }

    public bool Remove(Guid id) => _byId.Remove(id, out var waiter) && _order.Remove(waiter);

    private static bool IsGone(Waiter<TRequest> waiter, TimeSpan now) => now >= waiter.DropAt;

    private static int Compare(Waiter<TRequest> a, Waiter<TRequest> b) =>
        a.Ticket != b.Ticket ? a.Ticket.CompareTo(b.Ticket) : a.Request.Id.CompareTo(b.Request.Id);

    private Waiter<TRequest> Add(TRequest request, TimeSpan now, DateTimeOffset utcNow)
    {
        if (Count >= MostWaiters && now >= _nextSweep)
            Sweep(now);
        if (Count >= MostWaiters)
            throw new QueueFullException($"The {kind} '{name}' has {MostWaiters} waiters already. Try again later.");

        var hasTicket = request.Ticket > 0;
        var ticket = hasTicket ? Math.Min(request.Ticket, DateTimeOffset.MaxValue.Ticks) : Issue(utcNow);
        _lastTicket = Math.Max(_lastTicket, ticket);

        var waiter = new Waiter<TRequest>(request, ticket, now);
        _byId[request.Id] = waiter;
        _order.Add(waiter);
        return waiter;
    }

    private void Sweep(TimeSpan now)
    {
        _nextSweep = now + SweepInterval;
        foreach (var gone in _order.Where(waiter => IsGone(waiter, now)).ToList())
            Drop(gone);
    }

    private void Drop(Waiter<TRequest> waiter)
    {
        Remove(waiter.Request.Id);
        onDropped?.Invoke(waiter.Request);
    }
}
