using Sluice.Waiting;

namespace Sluice.Locks;

/// <summary>Who waits for one lock. Each waiter is in one of two queues.</summary>
internal sealed class LockWaiters(string key)
{
    private const string Kind = "lock";

    /// <summary>Those who hold nothing yet.</summary>
    public WaitQueue<LockRequest> Outsiders { get; } = new(Kind, key);

    /// <summary>
    /// Re-entries, upgrades and downgrades. They go ahead of the others, who may well be waiting for them. Null until
    /// there has been one.
    /// </summary>
    public WaitQueue<LockRequest>? Insiders { get; private set; }

    public int Count => Outsiders.Count + (Insiders?.Count ?? 0);

    public Waiter<LockRequest>? Find(Guid id) => Outsiders.Find(id) ?? Insiders?.Find(id);

    public IEnumerable<Waiter<LockRequest>> InOrder(TimeSpan now)
    {
        var insiders = Insiders?.InOrder(now) ?? [];
        return insiders.Concat(Outsiders.InOrder(now));
    }

    /// <summary>Begins a round. A waiter changes queues if its owner has come or gone since the last.</summary>
    public Waiter<LockRequest> Arrive(LockRequest request, bool isInsider, TimeSpan now, DateTimeOffset utcNow)
    {
        if (!isInsider)
        {
            Insiders?.Remove(request.Id);
            return Outsiders.Arrive(request, now, utcNow);
        }

        Outsiders.Remove(request.Id);
        Insiders ??= new WaitQueue<LockRequest>(Kind, key);
        return Insiders.Arrive(request, now, utcNow);
    }

    public void EndRound(LockRequest request, TimeSpan now)
    {
        Outsiders.EndRound(request, now);
        Insiders?.EndRound(request, now);
    }

    public bool Remove(Guid id) => Outsiders.Remove(id) || Insiders?.Remove(id) == true;
}
