using Sluice.Storage;
using Sluice.Waiting;

namespace Sluice.Calls;

/// <summary>A shared call's record. It exists only while the key is in use.</summary>
/// <param name="Leader">The request that is executing, if any.</param>
/// <param name="Last">The latest result, if it is small enough to store.</param>
/// <param name="Unkept">The leader whose result is only for those who wait. From format 2 on.</param>
[GenerateSerializer, Immutable, Alias("sluice.flight-record")]
internal sealed record FlightRecord(Guid? Leader, Landing? Last, Guid? Unkept = null);

/// <summary>A result, and whom it is for.</summary>
/// <param name="Result">How an execution ended.</param>
/// <param name="Ticket">It is for every caller with an earlier ticket.</param>
/// <param name="KeptUntil">Until then it is for newcomers too.</param>
[GenerateSerializer, Immutable, Alias("sluice.flight-landing")]
internal sealed record Landing(CallResult Result, long Ticket, DateTimeOffset KeptUntil);

/// <summary>
/// The rules of one key's shared executions: one caller leads, on a lease, and all who arrived before it finished get
/// its result.
/// </summary>
internal sealed class FlightMachine
{
    public static readonly TimeSpan Lease = TimeSpan.FromSeconds(10);

    private const int MostStoredBytes = 400 * 1024;

    private readonly WaitQueue<CallRequest> _queue;
    private readonly EndedRequests _ended = new();
    private Landing? _last;
    private Guid? _leader;

    /// <summary>The leader whose result is only for those who wait.</summary>
    private Guid? _unkept;

    public FlightMachine(string key, FlightRecord? record, TimeSpan now)
    {
        _queue = new WaitQueue<CallRequest>("shared call", key);
        _leader = record?.Leader;
        _last = record?.Last;
        _unkept = record?.Unkept;
        LeaseEnd = now + Lease;

        // Newcomers' tickets must be later than the stored result's, whatever this silo's clock says.
        _queue.Issue(new DateTimeOffset(_last?.Ticket ?? 0, TimeSpan.Zero));
    }

    /// <summary>Until when the last result is for newcomers too.</summary>
    public DateTimeOffset KeptUntil => _last?.KeptUntil ?? default;

    public TimeSpan LeaseEnd { get; private set; }

    public bool IsLed(TimeSpan now) => _leader is not null && now < LeaseEnd;

    public bool IsIdle(TimeSpan now, DateTimeOffset utcNow)
    {
        var hasCallers = IsLed(now) || _queue.First(now) is not null;
        return !hasCallers && !IsKept(utcNow);
    }

    public long Arrive(CallRequest request, TimeSpan now, DateTimeOffset utcNow)
    {
        _ended.ThrowIfEnded(request.Id);
        return _queue.Arrive(request, now, utcNow).Ticket;
    }

    public void EndRound(CallRequest request, TimeSpan now) => _queue.EndRound(request, now);

    /// <summary>
    /// Gives the waiter's result if there is one, or else the lead if nobody has it; null if it must go on waiting.
    /// </summary>
    public CallReply? Serve(Guid id, TimeSpan now, DateTimeOffset utcNow)
    {
        if (_queue.Find(id) is not { } waiter)
            return null;

        var result = FindResult(waiter.Ticket, utcNow);
        if (result is null)
        {
            if (IsLed(now) && _leader != id)
                return null;

            _leader = id;
            LeaseEnd = now + Lease;
        }

        _queue.Remove(id);
        return new CallReply
        {
            Granted = true,
            Ticket = waiter.Ticket,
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
        {
            var isKept = result.Error is null && keepFor > TimeSpan.Zero && id != _unkept;
            _last = new Landing(result, _queue.Issue(utcNow), KeptUntil: isKept ? utcNow + keepFor : default);
        }

        return true;
    }

    /// <summary>An execution that is under way may have read what the caller knows to be out of date.</summary>
    public void Forget()
    {
        _last = _last is null ? null : _last with { KeptUntil = default };
        _unkept = _leader;
    }

    public FlightRecord Snapshot(TimeSpan now)
    {
        var leader = IsLed(now) ? _leader : null;
        var resultFits = _last?.Result.Json.StoredBytes() <= MostStoredBytes;
        return new FlightRecord(leader, resultFits ? _last : null, Unkept: leader == _unkept ? leader : null);
    }

    private CallResult? FindResult(long ticket, DateTimeOffset utcNow)
    {
        if (_last is null)
            return null;

        var arrivedBeforeIt = ticket < _last.Ticket;
        return arrivedBeforeIt || IsKept(utcNow) ? _last.Result : null;
    }

    private bool IsKept(DateTimeOffset utcNow) => utcNow < _last?.KeptUntil;
}
