using Sluice.Storage;
using Sluice.Time;
using Sluice.Upgrades;
using Sluice.Waiting;

namespace Sluice.Limits;

/// <summary>
/// The rules of one limit: the next waiter is charged to every rule at once, when all of them have room.
/// </summary>
internal sealed class LimitMachine
{
    /// <summary>How long a call may take from its grant to the provider.</summary>
    public static readonly TimeSpan Transit = TimeSpan.FromMilliseconds(500);

    /// <summary>How far the wall clocks of two silos may differ.</summary>
    public static readonly TimeSpan ClockSkew = TimeSpan.FromSeconds(1);

    /// <summary>When a caller is told to try again, if the rules do not say.</summary>
    private static readonly TimeSpan UsualRetry = TimeSpan.FromSeconds(1);

    private readonly string _name;
    private readonly Random _random;
    private readonly PermitQueue _queue;
    private readonly EndedRequests _ended = new();
    private readonly RecentCommands _commands;
    private readonly Rulebook _rulebook;
    private readonly Usage _usage;
    private readonly Slots _slots;
    private readonly Brake _brake;
    private RulesInForce _rules;

    /// <summary>The requests of a bundle that wait only for the next block.</summary>
    private (PermitRequest? Like, int Count) _bundled;
    private bool _changed;
    private bool _handedOver;

    public LimitMachine(
        string name,
        LimitRecord? record,
        TimeSpan now,
        DateTimeOffset utcNow,
        Action<Guid> wake,
        Random random,
        ClusterLevel level
    )
    {
        var writtenAt = now;
        if (record is not null)
            writtenAt -= Times.Max(TimeSpan.Zero, utcNow - record.WrittenAt - ClockSkew);

        _name = name;
        _random = random;
        _queue = new PermitQueue(name, wake);
        _commands = new RecentCommands(record?.Commands);
        _rulebook = new Rulebook(record?.Rules, level, now, utcNow);
        _usage = new Usage(record, writtenAt, origin: utcNow - now);
        _slots = new Slots(record?.Slots ?? [], now);
        _brake = new Brake(record?.Brake, writtenAt);
        _rules = new RulesInForce(name, []);
        ApplyRules(now);
    }

    /// <summary>
    /// Whether a write should begin: for the next block, to hand an unspent one back, or for a freed slot.
    /// </summary>
    public bool WantsWrite { get; private set; }

    public int Waiters => _queue.Count;

    public void SetRules(string[] rules, Guid command, TimeSpan now)
    {
        Rule.ParseAll(rules);
        if (!_commands.Admit(command))
            return;

        _rulebook.Set(rules, now);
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
        return _queue.Arrive(request, now, utcNow);
    }

    /// <summary>Grants, from the first on, the requests for which there is room without queueing.</summary>
    /// <returns>How many; and whether only a write stands in the way of the next.</returns>
    public (int Granted, bool AwaitsBlock) GrantAtOnce(PermitRequest like, ReadOnlySpan<Guid> ids, TimeSpan now)
    {
        Hear(like, now);
        var mustQueue = _handedOver || Waiters > 0 || _rules.HasSlots;
        if (mustQueue)
            return (0, AwaitsBlock: false);

        for (var i = 0; i < ids.Length; i++)
        {
            // An id that is known has come the ordinary way too, and is left to that.
            var isKnown = _ended.Contains(ids[i]) || _usage.FindGrant(ids[i]) is not null;
            if (isKnown || ReadyAt(like, now) > now)
                return (i, AwaitsBlock: false);

            if (!_usage.Covers(like, now))
            {
                _bundled = (like, ids.Length - i);
                return (i, AwaitsBlock: true);
            }

            _changed |= _usage.Charge(ids[i], like, now);
            _brake.Charge(now);
        }

        return (ids.Length, AwaitsBlock: false);
    }

    public void ThrowIfHopeless(PermitRequest request) => _rules.ThrowIfHopeless(request);

    public bool IsWaiting(Guid id) => _queue.Contains(id);

    /// <summary>Whether only a write stands between the next waiter and its permit.</summary>
    public bool AwaitsBlock(TimeSpan now) =>
        _queue.Next(now) is { IsPresent: true } next && ReadyAt(next.Request, now) <= now;

    public void EndRound(PermitRequest request, TimeSpan now) => _queue.EndRound(request, now);

    /// <summary>When the request was granted; null if it holds no permit that is still good.</summary>
    public TimeSpan? GrantedAt(Guid id)
    {
        if (_usage.FindGrant(id) is not { ArrivedAt: null } grant)
            return null;

        var lacksSlot = _rules.HasSlots && LeaseOf(id) is null;
        return lacksSlot ? null : grant.At;
    }

    /// <summary>
    /// The lease of the request's slot, if it has one. A write must cover it before its caller is told.
    /// </summary>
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
        var isKnown = ready != Times.Never && ready != now;
        var untilRoom = isKnown ? ready - now : UsualRetry;
        var untilTurn = _rules.TimeToServe(_queue.CountAheadOf(request));
        return Times.Max(untilTurn, untilRoom);
    }

    /// <summary>
    /// The call is over. Gives whether something changed that must be stored before its caller goes on.
    /// </summary>
    public bool Complete(Guid id, PermitReport? report, TimeSpan now)
    {
        if (_ended.Contains(id))
            return report is not null;

        var grantedAt = _usage.FindGrant(id)?.At;
        var owed = End(id, report, unused: false, now);
        if (report is { IsThrottle: true })
        {
            _brake.Throttled(report, grantedAt, now, _random);
            return true;
        }

        var wasAnswered = report is not { Unanswered: true };
        if (wasAnswered && grantedAt is not null)
            _brake.Accepted(grantedAt.Value, now);
        return owed;
    }

    /// <summary>Ends a wait, or takes back a permit that was not used.</summary>
    public void Return(Guid id, TimeSpan now) => End(id, null, unused: true, now);

    /// <summary>Grants what fits. Gives when to call it again.</summary>
    public TimeSpan Advance(TimeSpan now)
    {
        _usage.LogArrivals(now);
        _slots.Expire(now);

        var isHandBackDue = now >= _usage.HandBackAt;
        WantsWrite = _changed || isHandBackDue;

        var nextGrant = _handedOver ? Times.Never : ServeWaiters(now);
        var nextHandBack = isHandBackDue ? Times.Never : _usage.HandBackAt;
        return Times.Min(nextGrant, Times.Min(nextHandBack, _slots.NextExpiry));
    }

    /// <summary>
    /// This activation will grant nothing more, so its next write stores no block. Gives whether a write would help its
    /// successor.
    /// </summary>
    public bool HandOver()
    {
        _handedOver = true;
        _usage.DropBlocks();
        return _changed || _usage.HandBackAt != Times.Never;
    }

    public LimitStatus Describe(TimeSpan now)
    {
        var spent = _usage.Allowances(now).Where(quota => quota.Amount == 0).MaxBy(quota => quota.ResetsIn);
        var spentCause = spent is null ? null : $"The provider says that no {spent.Cost} remain";
        return new LimitStatus
        {
            Name = _name,
            Rules = Array.ConvertAll(_rules.All, rule => Describe(rule, now)),
            WaiterCount = Waiters,
            Paused = _brake.Paused,
            PausedFor = Times.Max(_brake.PausedFor(now), spent?.ResetsIn ?? TimeSpan.Zero),
            Cause = _brake.Cause(now) ?? spentCause,
        };
    }

    public LimitRecord Snapshot(TimeSpan now, DateTimeOffset utcNow)
    {
        _usage.LogArrivals(now);
        _changed = false;

        var next = AwaitsBlock(now) ? _queue.Next(now)!.Request : _bundled.Like;
        int? waiters = _handedOver ? null : Waiters + _bundled.Count;
        var (blocks, life) = _usage.BeginWrite(next, waiters, now);
        _bundled = default;

        return new LimitRecord(
            WrittenAt: utcNow,
            Rules: _rulebook.Snapshot(now, utcNow),
            Meters: [.. _usage.Meters.Select(meter => meter.Snapshot(now))],
            Blocks: blocks,
            BlockLife: life,
            Slots: _slots.Snapshot(),
            Brake: _brake.Snapshot(now),
            Allowances: _usage.Allowances(now),
            Commands: _commands.Snapshot()
        );
    }

    public void Stored(TimeSpan now) => _usage.Stored(now);

    /// <summary>Grants permits in turn. Gives when the next may fit, if it is time that it waits for.</summary>
    private TimeSpan ServeWaiters(TimeSpan now)
    {
        while (_queue.Next(now) is { } waiter)
        {
            var request = waiter.Request;

            // The rules have changed under it. Its round ends, and it is told why.
            if (_rules.CanNeverFit(request))
            {
                _queue.Remove(request.Id);
                continue;
            }

            // A permit is good only for a moment, so it is not granted to a waiter between two rounds.
            var ready = waiter.IsPresent ? ReadyAt(request, now) : waiter.GoneAt;
            if (ready > now)
                return ready;

            if (!_usage.Covers(request, now))
            {
                WantsWrite = true;
                break;
            }

            WantsWrite |= _usage.Charge(request.Id, request, now);
            _brake.Charge(now);
            if (_rules.HasSlots)
                _slots.Hold(request.Id, request.Lease ?? LockRequest.DefaultLease, now);
            _queue.Served(request);
        }

        return Times.Never;
    }

    /// <summary>
    /// Takes note of the rules that a request declares. A change drops the blocks, so no grant comes before its write.
    /// </summary>
    private void Hear(PermitRequest request, TimeSpan now)
    {
        _usage.LogArrivals(now);
        if (request.Rules is { Count: > 0 } rules && _rulebook.Declare(rules, now))
        {
            ApplyRules(now);
            _changed = true;
        }
    }

    private void ApplyRules(TimeSpan now)
    {
        var hadSlots = _rules.HasSlots;
        _rules = new RulesInForce(_name, _rulebook.InForce);
        _usage.SetRules(_rules.Metered, now);

        if (_rules.HasSlots && !hadSlots)
            _slots.Adopt(_usage.Open);
    }

    private RuleStatus Describe(Rule rule, TimeSpan now)
    {
        // Only a concurrent rule has no meter.
        var used = _usage.FindMeter(rule)?.Used(now) ?? _slots.Count;
        return new RuleStatus(rule.Text, used, rule.Capacity);
    }

    private TimeSpan ReadyAt(PermitRequest request, TimeSpan now)
    {
        // A request that is repeated because its grant was lost on the way may have a slot already.
        if (_slots.Count >= _rules.MostSlots && LeaseOf(request.Id) is null)
            return Times.Never;
        return Times.Max(_brake.ReadyAt(now), _usage.ReadyAt(request, now));
    }

    /// <summary>Gives whether more is owed than the record says.</summary>
    private bool End(Guid id, PermitReport? report, bool unused, TimeSpan now)
    {
        _usage.LogArrivals(now);
        _ended.Add(id);
        _queue.Remove(id);
        _changed |= _slots.Free(id);
        return _usage.Settle(id, report, unused, now);
    }
}
