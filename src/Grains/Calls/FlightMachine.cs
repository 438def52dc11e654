using Sluice.Storage;
using Sluice.Waiting;

namespace Sluice.Calls;

/// <param name="Leader">The request that is executing, if any.</param>
/// <param name="Last">The latest result, if it is small enough to store.</param>
[GenerateSerializer, Immutable, Alias("sluice.flight-record")]
internal sealed record FlightRecord(Guid? Leader, Landing? Last);

/// <param name="Result">How an execution ended.</param>
/// <param name="Ticket">It is for every caller with an earlier ticket.</param>
/// <param name="KeptUntil">Until then it is for newcomers too.</param>
[GenerateSerializer, Immutable, Alias("sluice.flight-landing")]
internal sealed record Landing(CallResult Result, long Ticket, DateTimeOffset KeptUntil);

/// <summary>The rules of one key's shared executions: one caller leads, on a lease, and all who arrived before it finished get its result.</summary>
internal sealed class FlightMachine
{
    public static readonly TimeSpan Lease = TimeSpan.FromSeconds(10);

    private const int MostStoredBytes = 400 * 1024;

    private readonly WaitQueue<CallRequest> _queue;
    private readonly EndedRequests _ended = new();
    private Landing? _last;
    private Guid? _leader;

    public FlightMachine(string key, FlightRecord? record, TimeSpan now)
    {
        _queue = new("shared call", key);
        (_leader, _last, LeaseEnd) = (record?.Leader, record?.Last, now + Lease);
        _queue.Issue(new(_last?.Ticket ?? 0, TimeSpan.Zero));
    }

    public TimeSpan LeaseEnd { get; private set; }

    public bool IsLed(TimeSpan now) => _leader is not null && now < LeaseEnd;

    public bool IsIdle(TimeSpan now, DateTimeOffset utcNow) =>
        !IsLed(now) && _queue.First(now) is null && !IsKept(utcNow);

    public long Arrive(CallRequest request, TimeSpan now, DateTimeOffset utcNow)
    {
        _ended.ThrowIfEnded(request.Id);
        return _queue.Arrive(request, now, utcNow).Ticket;
    }

    public void EndRound(CallRequest request, TimeSpan now) => _queue.EndRound(request, now);

    /// <summary>Gives the waiter's result if there is one, or else the lead if nobody has it; null if it must go on waiting.</summary>
    public CallReply? Serve(Guid id, TimeSpan now, DateTimeOffset utcNow)
    {
        if (_queue.Find(id) is not { Ticket: var ticket })
            return null;
        var result = ticket < _last?.Ticket || IsKept(utcNow) ? _last!.Result : null;
        if (result is null && IsLed(now) && _leader != id)
            return null;
        if (result is null)
            (_leader, LeaseEnd) = (id, now + Lease);
        _queue.Remove(id);
        return new()
        {
            Granted = true,
            Ticket = ticket,
            Result = result,
            Lease = Lease,
        };
    }

    public bool Renew(Guid id, TimeSpan now)
    {
        if (_leader != id || !IsLed(now))
            return false;
        LeaseEnd = now + Lease;
        return true;
    }

    /// <summary>Ends a request, with its result if it led. Gives whether it did.</summary>
    public bool End(Guid id, CallResult? result, TimeSpan keepFor, DateTimeOffset utcNow)
    {
        _ended.Add(id);
        _queue.Remove(id);
        if (_leader != id)
            return false;
        _leader = null;
        if (result is not null)
            _last = new(
                result,
                _queue.Issue(utcNow),
                result.Error is null && keepFor > TimeSpan.Zero ? utcNow + keepFor : default
            );
        return true;
    }

    public FlightRecord Snapshot(TimeSpan now) =>
        new(IsLed(now) ? _leader : null, _last?.Result.Json.StoredBytes() <= MostStoredBytes ? _last : null);

    private bool IsKept(DateTimeOffset utcNow) => utcNow < _last?.KeptUntil;
}
