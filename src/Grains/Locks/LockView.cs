using Sluice.Waiting;

namespace Sluice.Locks;

/// <summary>A request that has held or waited for too long.</summary>
internal readonly record struct Overdue(LockRequest Request, bool Holds, TimeSpan For);

/// <summary>Answers questions about a lock. It decides nothing.</summary>
internal sealed class LockView(string key, LockHolders holders, LockWaiters waiters)
{
    private const int MostWaitersShown = 100;
    private const int MostWaitersSearched = 1000;

    /// <inheritdoc cref="LockHolders.HeldSince"/>
    public TimeSpan HeldSince => holders.HeldSince;

    /// <inheritdoc cref="LockHolders.Expired"/>
    public int Expired => holders.Expired;

    /// <summary>When the request's stay began; null if it was promised none.</summary>
    public TimeSpan? SinceWhen(Guid id) => holders.Find(id) is { Promised: true } holder ? holder.Tenure.Since : null;

    public bool IsCurrent(long token) =>
        holders.All.Any(holder => holder is { Promised: true, Tenure.Revoked: false } && holder.Tenure.Token == token);

    public LockStatus Describe(TimeSpan now, DateTimeOffset utcNow)
    {
        var holding = holders.All.Where(holder => holder.Promised).OrderBy(holder => holder.Tenure.Since);
        var waiting = waiters.InOrder(now);
        return new LockStatus
        {
            Key = key,
            Holders = holding.Select(DescribeHolder).ToArray(),
            Waiters = waiting.Take(MostWaitersShown).Select(DescribeWaiter).ToArray(),
            WaiterCount = waiting.Count(),
        };

        LockParty DescribeHolder(Holder holder)
        {
            var party = Party(holder.Request, WallTime(holder.Tenure.Since));
            return party with { Token = holder.Tenure.Token, Revoked = holder.Tenure.Revoked };
        }

        LockParty DescribeWaiter(Waiter<LockRequest> waiter) => Party(waiter.Request, WallTime(waiter.Since));

        DateTimeOffset WallTime(TimeSpan time) => utcNow - (now - time);
    }

    /// <summary>
    /// Gives a request that has held or waited for this long, once. Of the waiters, only the first counts.
    /// </summary>
    public Overdue? FindOverdue(Guid id, TimeSpan now, TimeSpan threshold)
    {
        if (holders.Find(id) is { Warned: false } holder && now - holder.Tenure.Since >= threshold)
        {
            holder.Warned = true;
            return new Overdue(holder.Request, Holds: true, now - holder.Tenure.Since);
        }

        if (waiters.Outsiders.First(now) is not { Warned: false } first)
            return null;

        var waited = now - first.Since;
        if (first.Request.Id != id || waited < threshold)
            return null;

        first.Warned = true;
        return new Overdue(first.Request, Holds: false, waited);
    }

    /// <summary>
    /// Whose release a waiter needs: the holders in the way of it, or of a waiter ahead of it. Null if it does not
    /// wait.
    /// </summary>
    public BlockedWait? FindBlockers(Guid id, TimeSpan now)
    {
        if (waiters.Find(id) is not { Request.Owner: { } owner } waiter)
            return null;

        var line = LineUpTo(waiter, now);
        var blockers = HoldersInTheWay(waiter.Request, line)
            .Where(holder => holder.Request.Owner is not null)
            .Select(holder => new Blocker(holder.Request.Id, holder.Request.Owner!, holder.Tenure.Weight));
        return new BlockedWait(
            Key: key,
            Id: id,
            Ticket: waiter.Ticket,
            Owner: owner,
            Spare: waiter.Request.Max - line.Max(request => request.Weight),
            Blockers: [.. blockers]
        );
    }

    private static LockParty Party(LockRequest request, DateTimeOffset since) =>
        new()
        {
            Mode = request.Mode,
            Max = request.Max,
            Weight = request.Weight,
            Owner = request.Owner,
            Label = request.Label,
            Machine = request.Machine,
            ProcessId = request.ProcessId,
            Since = since,
        };

    /// <summary>The requests whose blockers hold the waiter up: those ahead of it, and its own.</summary>
    private List<LockRequest> LineUpTo(Waiter<LockRequest> waiter, TimeSpan now)
    {
        // An insider passes the others, and every holder is in a writer's way already.
        var request = waiter.Request;
        if (holders.IsInsider(request) || request is { Max: 1, Mode: LockMode.Exclusive })
            return [request];

        var ahead = waiters.InOrder(now).TakeWhile(other => other != waiter).Take(MostWaitersSearched);
        return [.. ahead.Select(other => other.Request), request];
    }

    private IEnumerable<Holder> HoldersInTheWay(LockRequest request, List<LockRequest> line)
    {
        var isSemaphore = request.Max > 1;
        if (isSemaphore)
            return holders.All.DistinctBy(holder => holder.Tenure);

        return holders.All.Where(holder => !holder.IsRequesterOf(request) && KeepsAnyOut(holder));

        bool KeepsAnyOut(Holder holder) =>
            line.Exists(other => !holder.IsRequesterOf(other) && holder.Excludes(other.Mode));
    }
}
