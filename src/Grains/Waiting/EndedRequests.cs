namespace Sluice.Waiting;

/// <summary>
/// The ids of the requests that ended last. Calls are not ordered, so a request can arrive after its own release; this keeps it
/// from taking something that nobody would own. One that is later still is granted, and expires.
/// </summary>
internal sealed class EndedRequests
{
    private const int Remembered = 1024;

    private readonly HashSet<Guid> _ids = [];
    private readonly Queue<Guid> _order = [];

    public void Add(Guid id)
    {
        if (!_ids.Add(id))
            return;
        _order.Enqueue(id);
        if (_order.Count > Remembered)
            _ids.Remove(_order.Dequeue());
    }

    public bool Contains(Guid id) => _ids.Contains(id);

    public void ThrowIfEnded(Guid id)
    {
        if (Contains(id))
            throw new SluiceConflictException($"The request {id} has ended. Give each request a new id.");
    }
}
