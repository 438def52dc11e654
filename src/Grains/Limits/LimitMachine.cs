using Sluice.Storage;
using Sluice.Time;
using Sluice.Waiting;

namespace Sluice.Limits;

/// <summary>The rules of one limit: the next waiter is charged to every rule at once, when all of them have room.</summary>
internal sealed class LimitMachine
{
    /// <summary>How long a call may take from its grant to the provider.</summary>
    public static readonly TimeSpan Transit = TimeSpan.FromMilliseconds(500);

    /// <summary>How far the wall clocks of two silos may differ.</summary>
    public static readonly TimeSpan ClockSkew = TimeSpan.FromSeconds(1);

    /// <summary>How many interactive callers may go ahead of a background one.</summary>
    private const int MostOvertakers = 4;

    private readonly string _name;
    private readonly Action<Guid> _wake;
    private readonly Random _random;
    private readonly WaitQueue<PermitRequest> _interactive;
    private readonly WaitQueue<PermitRequest> _background;
    private readonly EndedRequests _ended = new();
    private readonly RecentCommands _commands;
    private readonly Rulebook _rulebook;
    private readonly Usage _usage;
    private readonly Slots _slots;
    private readonly Brake _brake;
    private Rule[] _rules = [];
    private long? _mostSlots;
    private int _overtakers;
    private (PermitRequest? Like, int Count) _bundled;
    private bool _changed;
    private bool _handedOver;

    public LimitMachine(
        string name,
        LimitRecord? record,
        TimeSpan now,
        DateTimeOffset utcNow,
        Action<Guid> wake,
        Random random
    )
    {
        (_name, _wake, _random) = (name, wake, random);
        (_interactive, _background) = (new("limit", name), new("limit", name));
        var writtenAt = record is null ? now : now - Times.Max(TimeSpan.Zero, utcNow - record.WrittenAt - ClockSkew);
        (_commands, _rulebook) = (new(record?.Commands), new(record?.Rules, now));
        (_usage, _slots, _brake) = (
            new(record, writtenAt, utcNow - now),
            new(record?.Slots ?? [], now),
            new(record?.Brake, writtenAt)
        );
        ApplyRules(now);
    }

    /// <summary>Whether a write should begin: for the next block, to hand an unspent one back, or for a freed slot.</summary>
    public bool WantsWrite { get; private set; }

    public int Waiters => _interactive.Count + _background.Count;

    public void SetRules(string[] rules, Guid command, TimeSpan now)
    {
        Rule.ParseAll(rules);
        if (!_commands.Admit(command))
            return;
        _rulebook.Set(rules);
        ApplyRules(now);
    }

    public void SetPaused(bool paused, Guid command, TimeSpan now)
    {
        if (!_commands.Admit(command))
            return;
        _brake.Paused = paused;
        if (paused)
            return;
        _brake.Resume(now);
        _usage.ForgetAllowances();
    }

    /// <summary>Begins a round of a request. Gives its ticket.</summary>
    public long Arrive(PermitRequest request, TimeSpan now, DateTimeOffset utcNow)
    {
        _ended.ThrowIfEnded(request.Id);
        Hear(request, now);
        if (GrantedAt(request.Id) is not null)
            return request.Ticket;
        ThrowIfHopeless(request);
        return QueueOf(request).Arrive(request, now, utcNow).Ticket;
    }

    /// <summary>Grants, from the first on, the requests for which there is room without queueing.</summary>
    /// <returns>How many; and whether only a write stands in the way of the next.</returns>
    public (int Granted, bool AwaitsBlock) GrantAtOnce(PermitRequest like, ReadOnlySpan<Guid> ids, TimeSpan now)
    {
        Hear(like, now);
        for (var i = 0; i < ids.Length; i++)
        {
            // An id that is known has come the ordinary way too, and is left to that.
            if (
                _handedOver
                || Waiters > 0
                || _mostSlots is not null
                || _ended.Contains(ids[i])
                || _usage.FindGrant(ids[i]) is not null
                || ReadyAt(like, now) > now
            )
                return (i, false);
            if (!_usage.Covers(like, now))
            {
                _bundled = (like, ids.Length - i);
                return (i, true);
            }

            _changed |= _usage.Charge(ids[i], like, now);
            _brake.Charge(now);
        }

        return (ids.Length, false);
    }

    public void ThrowIfHopeless(PermitRequest request)
    {
        if (request.Costs is null)
            return;
        if (TooSmallFor(request) is { } rule)
            throw new ArgumentOutOfRangeException(
                null,
                $"The request costs {request.Amount(rule.Cost)} {rule.Cost}, which can never fit the rule '{rule.Text}' of the limit '{_name}'."
            );

        // Either alone is fine. Together they are most likely one name, misspelt.
        var uncounted = request.Costs.Keys.FirstOrDefault(name =>
            Costs.Name(name) is not Costs.Calls and var cost && !_rules.Any(rule => rule.Cost == cost)
        );
        if (
            uncounted is not null
            && Array.Find(_rules, rule => rule.Cost != Costs.Calls && request.Costs.Stated(rule.Cost) is null)
                is { } unstated
        )
            throw new ArgumentException(
                $"The request states '{uncounted}', which the limit '{_name}' does not count, but not '{unstated.Cost}', which it does."
            );
    }

    public bool IsWaiting(Guid id) => _interactive.Contains(id) || _background.Contains(id);

    /// <summary>Whether only a write stands between the next waiter and its permit.</summary>
    public bool AwaitsBlock(TimeSpan now) => Next(now) is { IsPresent: true } next && ReadyAt(next.Request, now) <= now;

    public void EndRound(PermitRequest request, TimeSpan now) => QueueOf(request).EndRound(request, now);

    /// <summary>When the request was granted; null if it holds no permit that is still good.</summary>
    public TimeSpan? GrantedAt(Guid id) =>
        _usage.FindGrant(id) is { ArrivedAt: null } grant && (_mostSlots is null || LeaseOf(id) is not null)
            ? grant.At
            : null;

    /// <summary>The lease of the request's slot, if it has one. A write must cover it before its caller is told.</summary>
    public TimeSpan? LeaseOf(Guid id) => _slots.LeaseOf(id);

    public TimeSpan? Renew(Guid id, TimeSpan now)
    {
        _slots.Expire(now);
        if (LeaseOf(id) is { } lease)
            _slots.Hold(id, lease, now);
        return LeaseOf(id);
    }

    /// <summary>About how long until this request would be served, with the queue as it is.</summary>
    public TimeSpan RetryAfter(PermitRequest request, TimeSpan now)
    {
        var ready = ReadyAt(request, now);
        var ahead = request.Background ? Waiters : _interactive.Count;
        var queued = _rules
            .Where(rule => rule.Cost == Costs.Calls)
            .Select(rule => rule.Period * Math.Min(1, (double)ahead / rule.Count))
            .DefaultIfEmpty()
            .Max();
        return Times.Max(queued, ready == Times.Never || ready == now ? TimeSpan.FromSeconds(1) : ready - now);
    }

    /// <summary>The call is over. Gives whether something changed that must be stored before its caller goes on.</summary>
    public bool Complete(Guid id, PermitReport? report, TimeSpan now)
    {
        if (_ended.Contains(id))
            return report is not null;
        var grantedAt = _usage.FindGrant(id)?.At;
        var owed = End(id, report, unused: false, now);
        if (report is { IsThrottle: true })
            _brake.Throttled(report, grantedAt, now, _random);
        else if (report is not { Unanswered: true } && grantedAt is { } at)
            _brake.Accepted(at, now);
        return owed || report is { IsThrottle: true };
    }

    /// <summary>Ends a wait, or takes back a permit that was not used.</summary>
    public void Return(Guid id, TimeSpan now) => End(id, null, unused: true, now);

    /// <summary>Grants what fits. Gives when to call it again.</summary>
    public TimeSpan Advance(TimeSpan now)
    {
        _usage.LogArrivals(now);
        _slots.Expire(now);
        WantsWrite = _changed || now >= _usage.HandBackAt;
        var next = Times.Min(_slots.NextExpiry, now >= _usage.HandBackAt ? Times.Never : _usage.HandBackAt);
        while (!_handedOver && Next(now) is { Request: var request } first)
        {
            // The rules have changed under it. Its round ends, and it is told why.
            if (request.Costs is not null && TooSmallFor(request) is not null)
            {
                Leave(request.Id);
                continue;
            }

            // A permit is good only for a moment, so it is not granted to a waiter between two rounds.
            var ready = first.IsPresent ? ReadyAt(request, now) : first.GoneAt;
            if (ready > now)
                return Times.Min(next, ready);
            if (!_usage.Covers(request, now))
            {
                WantsWrite = true;
                break;
            }

            WantsWrite |= _usage.Charge(request.Id, request, now);
            _brake.Charge(now);
            if (_mostSlots is not null)
                _slots.Hold(request.Id, request.Lease ?? LockRequest.DefaultLease, now);
            _overtakers = request.Background || _background.Count == 0 ? 0 : _overtakers + 1;
            next = Times.Min(next, _slots.NextExpiry);
            Leave(request.Id);
        }

        return next;
    }

    /// <summary>This activation will grant nothing more, so its next write stores no block. Gives whether a write would help its successor.</summary>
    public bool HandOver()
    {
        _handedOver = true;
        _usage.DropBlocks();
        return _changed || _usage.HandBackAt != Times.Never;
    }

    public LimitStatus Describe(TimeSpan now)
    {
        var spent = _usage.Allowances(now).Where(quota => quota.Amount == 0).MaxBy(quota => quota.ResetsIn);
        return new()
        {
            Name = _name,
            Rules = _rules
                .Select(rule => new RuleStatus(
                    rule.Text,
                    Array.Find(_usage.Meters, meter => meter.Rule.Text == rule.Text)?.Used(now) ?? _slots.Count,
                    rule.Capacity
                ))
                .ToArray(),
            WaiterCount = Waiters,
            Paused = _brake.Paused,
            PausedFor = Times.Max(_brake.PausedFor(now), spent?.ResetsIn ?? TimeSpan.Zero),
            Cause = _brake.Cause(now) ?? (spent is null ? null : $"The provider says that no {spent.Cost} remain"),
        };
    }

    public LimitRecord Snapshot(TimeSpan now, DateTimeOffset utcNow)
    {
        _usage.LogArrivals(now);
        _changed = false;
        var (blocks, life) = _usage.BeginWrite(
            AwaitsBlock(now) ? Next(now)!.Request : _bundled.Like,
            _handedOver ? null : Waiters + _bundled.Count,
            now
        );
        _bundled = default;
        return new(
            utcNow,
            _rulebook.Snapshot(),
            [.. _usage.Meters.Select(meter => meter.Snapshot(now))],
            blocks,
            life,
            _slots.Snapshot(),
            _brake.Snapshot(now),
            _usage.Allowances(now),
            _commands.Snapshot()
        );
    }

    public void Stored(TimeSpan now) => _usage.Stored(now);

    private void Hear(PermitRequest request, TimeSpan now)
    {
        _usage.LogArrivals(now);
        if (request.Rules is not { Count: > 0 } rules || !_rulebook.Declare(rules, now))
            return;
        ApplyRules(now);
        _changed = true;
    }

    private void ApplyRules(TimeSpan now)
    {
        var hadSlots = _mostSlots is not null;
        _rules = _rulebook.InForce;
        _mostSlots = _rules.Where(rule => rule.Kind == RuleKind.Concurrent).Min(rule => (long?)rule.Count);
        _usage.SetRules(Array.FindAll(_rules, rule => rule.Kind != RuleKind.Concurrent), now);

        // Calls that are in flight already count too, though they will not renew.
        foreach (
            var grant in hadSlots || _mostSlots is null
                ? []
                : _usage
                    .Open.Where(grant => LeaseOf(grant.Id) is null)
                    .TakeLast(Rule.MostConcurrent - _slots.Count)
                    .ToList()
        )
            _slots.Hold(grant.Id, grant.Request.Lease ?? LockRequest.DefaultLease, grant.At);
    }

    private WaitQueue<PermitRequest> QueueOf(PermitRequest request) => request.Background ? _background : _interactive;

    private Waiter<PermitRequest>? Next(TimeSpan now) =>
        _overtakers >= MostOvertakers
            ? _background.First(now) ?? _interactive.First(now)
            : _interactive.First(now) ?? _background.First(now);

    private Rule? TooSmallFor(PermitRequest request) =>
        Array.Find(_rules, rule => rule.Kind != RuleKind.Concurrent && request.Amount(rule.Cost) > rule.Capacity);

    /// <summary>A request that is repeated because its grant was lost on the way may have a slot already.</summary>
    private TimeSpan ReadyAt(PermitRequest request, TimeSpan now) =>
        _slots.Count >= _mostSlots && LeaseOf(request.Id) is null
            ? Times.Never
            : Times.Max(_brake.ReadyAt(now), _usage.ReadyAt(request, now));

    private bool End(Guid id, PermitReport? report, bool unused, TimeSpan now)
    {
        _usage.LogArrivals(now);
        _ended.Add(id);
        Leave(id);
        _changed |= _slots.Free(id);
        return _usage.Settle(id, report, unused, now);
    }

    private void Leave(Guid id)
    {
        if (_interactive.Remove(id) || _background.Remove(id))
            _wake(id);
    }
}
