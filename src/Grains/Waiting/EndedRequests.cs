namespace Sluice.Waiting;

/// <summary>
/// The ids of the requests that ended last. Calls are not ordered, so a request can arrive after its own release; this
/// keeps it from taking something that nobody would own. One that is later still is granted, and expires.
/// </summary>
internal sealed class EndedRequests
{
    private const int Remembered = 1024;

    private readonly Dictionary<Guid, SluiceException?> _reasons = [];
    private readonly Queue<Guid> _order = [];

    /// <param name="id">The request.</param>
    /// <param name="reason">What its caller is told, if it was not the caller who ended it.</param>
    public void Add(Guid id, SluiceException? reason = null)
    {
        if (!_reasons.TryAdd(id, reason))
            return;

        _order.Enqueue(id);
        if (_order.Count > Remembered)
            _reasons.Remove(_order.Dequeue());
    }

    public bool Contains(Guid id) => _reasons.ContainsKey(id);

    public void ThrowIfFailed(Guid id)
    {
        if (_reasons.GetValueOrDefault(id) is { } reason)
            throw reason;
    }

    public void ThrowIfEnded(Guid id)
    {
        if (_reasons.TryGetValue(id, out var reason))
            throw reason ?? new SluiceConflictException($"The request {id} has ended. Give each request a new id.");
    }
}
