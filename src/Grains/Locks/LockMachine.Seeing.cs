using Sluice.Time;

namespace Sluice.Locks;

// Questions about a lock. None of them decides anything.
internal sealed partial class LockMachine
{
    /// <summary>When the longest of the present stays began; never, if there is none.</summary>
    public TimeSpan HeldSince
    {
        get
        {
            var since = Times.Never;
            foreach (var holder in _holders.Values)
                since = Times.Min(since, holder.Tenure.Since);
            return since;
        }
    }

    /// <summary>How many leases have run out.</summary>
    public int Expired { get; private set; }

    public TimeSpan? SinceWhen(Guid id) =>
        _holders.GetValueOrDefault(id) is { Promised: true } holder ? holder.Tenure.Since : null;

    public bool IsCurrent(long token) =>
        _holders.Values.Any(holder =>
            holder.Promised && holder.Tenure is { Revoked: false } tenure && tenure.Token == token
        );

    public LockStatus Describe(TimeSpan now, DateTimeOffset utcNow) =>
        new()
        {
            Key = _key,
            Holders = _holders
                .Values.Where(holder => holder.Promised)
                .OrderBy(holder => holder.Tenure.Since)
                .Select(holder =>
                    Party(holder.Request, utcNow - (now - holder.Tenure.Since)) with
                    {
                        Token = holder.Tenure.Token,
                        Revoked = holder.Tenure.Revoked,
                    }
                )
                .ToArray(),
            Waiters = Queued(now)
                .Take(100)
                .Select(waiter => Party(waiter.Request, utcNow - (now - waiter.Since)))
                .ToArray(),
            WaiterCount = Queued(now).Count(),
        };

    /// <summary>Gives a request that has held or waited for this long, once, and for how long it has. Of the waiters, only the first counts.</summary>
    public (LockRequest Request, bool Holds, TimeSpan For)? FindOverdue(Guid id, TimeSpan now, TimeSpan threshold)
    {
        if (_holders.GetValueOrDefault(id) is { Warned: false } holder && now - holder.Tenure.Since >= threshold)
            return (holder.Request, holder.Warned = true, now - holder.Tenure.Since);
        if (
            _queue.First(now) is not { Warned: false } waiter
            || waiter.Request.Id != id
            || now - waiter.Since < threshold
        )
            return null;
        waiter.Warned = true;
        return (waiter.Request, false, now - waiter.Since);
    }

    /// <summary>Whose release a waiter needs: the holders in the way of it, or of a waiter ahead of it. Null if it does not wait.</summary>
    public BlockedWait? FindBlockers(Guid id, TimeSpan now)
    {
        if (FindWaiter(id) is not { Request: { Owner: { } owner } request } waiter)
            return null;

        var ahead =
            IsInsider(request) || request is { Max: 1, Mode: LockMode.Exclusive }
                ? [request]
                : Queued(now)
                    .TakeWhile(other => other != waiter)
                    .Take(1000)
                    .Select(other => other.Request)
                    .Append(request)
                    .ToList();
        var blockers =
            request.Max > 1
                ? _holders.Values.DistinctBy(holder => holder.Tenure)
                : _holders.Values.Where(holder =>
                    !IsOwn(holder, request)
                    && ahead.Exists(other => !IsOwn(holder, other) && Conflict(holder.Request.Mode, other.Mode))
                );
        return new(
            _key,
            id,
            waiter.Ticket,
            owner,
            request.Max - ahead.Max(other => other.Weight),
            [
                .. blockers
                    .Where(holder => holder.Request.Owner is not null)
                    .Select(holder => new Blocker(holder.Request.Id, holder.Request.Owner!, holder.Tenure.Weight)),
            ]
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

    private IEnumerable<Waiting.Waiter<LockRequest>> Queued(TimeSpan now) =>
        (_insiders?.InOrder(now) ?? []).Concat(_queue.InOrder(now));
}
