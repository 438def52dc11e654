using Sluice.Waiting;

namespace Sluice.Limits;

/// <summary>Who waits for a permit. Interactive callers go first, but background ones get every fifth turn.</summary>
/// <param name="limit">The limit's name.</param>
/// <param name="wake">Ends the round of a request that has left the queue.</param>
internal sealed class PermitQueue(string limit, Action<Guid> wake)
{
    /// <summary>How many interactive callers may go ahead of a background one.</summary>
    private const int MostOvertakers = 4;

    private readonly WaitQueue<PermitRequest> _interactive = new("limit", limit);
    private readonly WaitQueue<PermitRequest> _background = new("limit", limit);
    private int _overtakers;

    public int Count => _interactive.Count + _background.Count;

    public bool Contains(Guid id) => _interactive.Contains(id) || _background.Contains(id);

    /// <summary>About how many waiters would be served before this request.</summary>
    public int CountAheadOf(PermitRequest request) => request.Background ? Count : _interactive.Count;

    /// <summary>Begins a round of a request. Gives its ticket.</summary>
    public long Arrive(PermitRequest request, TimeSpan now, DateTimeOffset utcNow) =>
        QueueOf(request).Arrive(request, now, utcNow).Ticket;

    public void EndRound(PermitRequest request, TimeSpan now) => QueueOf(request).EndRound(request, now);

    /// <summary>The waiter whose turn it is.</summary>
    public Waiter<PermitRequest>? Next(TimeSpan now)
    {
        if (_overtakers >= MostOvertakers)
            return _background.First(now) ?? _interactive.First(now);
        return _interactive.First(now) ?? _background.First(now);
    }

    /// <summary>Takes out a request that has had its turn.</summary>
    public void Served(PermitRequest request)
    {
        var overtook = !request.Background && _background.Count > 0;
        _overtakers = overtook ? _overtakers + 1 : 0;
        Remove(request.Id);
    }

    public void Remove(Guid id)
    {
        if (_interactive.Remove(id) || _background.Remove(id))
            wake(id);
    }

    private WaitQueue<PermitRequest> QueueOf(PermitRequest request) => request.Background ? _background : _interactive;
}
