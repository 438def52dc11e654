using Sluice.Time;
using Sluice.Waiting;

namespace Sluice.Limits;

/// <summary>The rules of one limit: one queue, in which the first waiter is charged to every rule at once when all have room.</summary>
internal sealed class LimitMachine
{
    /// <summary>How long a call may take from its grant to the provider.</summary>
    public static readonly TimeSpan Transit = TimeSpan.FromMilliseconds(500);

    /// <summary>How far the wall clocks of two silos may differ.</summary>
    private static readonly TimeSpan ClockSkew = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan LongestPause = TimeSpan.FromHours(1);

    private readonly WaitQueue<PermitRequest> _queue;
    private readonly EndedRequests _ended = new();
    private readonly Action<Guid> _wake;
    private readonly Block _block = new();
    private readonly Dictionary<Guid, TimeSpan> _inTransit = [];
    private readonly Queue<(Guid Id, TimeSpan GrantedAt)> _grants = [];
    private Meter[] _meters = [];
    private TimeSpan _pausedUntil;
    private Guid _latest;
    private bool _handedOver;

    public LimitMachine(string name, LimitRecord? record, TimeSpan now, DateTimeOffset utcNow, Action<Guid> wake)
    {
        _queue = new("limit", name);
        _wake = wake;
        if (record is null)
            return;

        var writtenAt = now - Times.Max(TimeSpan.Zero, utcNow - record.WrittenAt - ClockSkew);
        _pausedUntil = writtenAt + record.PausedFor;
        _meters = [.. record.Meters.Select(stored => Meter.For(Rule.Parse(stored.Rule)))];
        foreach (var (meter, stored) in _meters.Zip(record.Meters))
        {
            meter.Restore(stored, writtenAt);
            if (record.Block > 0)
                meter.Charge(record.Block, writtenAt + Block.Life);
            meter.Log.Add(writtenAt + Block.Life + Transit, record.Block);
        }
    }

    /// <summary>Whether a write should begin: for the next block, or to hand an unspent one back.</summary>
    public bool WantsWrite { get; private set; }

    public int Waiters => _queue.Count;

    public void SetRules(Rule[] rules, TimeSpan now)
    {
        var longest = _meters.MaxBy(meter => meter.Rule.Period);
        _meters = [.. rules.Select(rule => _meters.FirstOrDefault(meter => meter.Rule == rule) ?? New(rule))];
        _block.Drop();

        Meter New(Rule rule)
        {
            var meter = Meter.For(rule);
            if (longest is not null)
                meter.Inherit(longest.Log, _inTransit.Count, now);
            return meter;
        }
    }

    /// <summary>Begins a round of a request. Gives its ticket.</summary>
    public long Arrive(PermitRequest request, TimeSpan now, DateTimeOffset utcNow)
    {
        _ended.ThrowIfEnded(request.Id);
        return _inTransit.ContainsKey(request.Id) ? request.Ticket : _queue.Arrive(request, now, utcNow).Ticket;
    }

    public bool IsWaiting(Guid id) => _queue.Contains(id);

    /// <summary>Whether only a write stands between the first waiter and its permit.</summary>
    public bool AwaitsBlock(TimeSpan now) => _queue.First(now) is { IsPresent: true } && ReadyAt(now) <= now;

    public void EndRound(PermitRequest request, TimeSpan now) => _queue.EndRound(request, now);

    /// <summary>When the request was granted; null if it holds no permit that is still good.</summary>
    public TimeSpan? GrantedAt(Guid id) => _inTransit.TryGetValue(id, out var at) ? at : null;

    /// <summary>The earliest time at which one more call may fit.</summary>
    public TimeSpan ReadyAt(TimeSpan now)
    {
        var ready = Times.Max(now, _pausedUntil);
        foreach (var meter in _meters)
            ready = Times.Max(ready, meter.ReadyAt(1, _inTransit.Count, now));
        return ready;
    }

    /// <summary>The call has had its reply. Gives whether something changed that must be stored.</summary>
    public bool Complete(Guid id, PermitReport? report, TimeSpan now)
    {
        LogArrivals(now);
        if (_inTransit.Remove(id))
            LogArrival(now);
        if (report?.RetryAfter is not { Ticks: > 0 } pause)
            return false;
        if (!_ended.Contains(id))
            _pausedUntil = Times.Max(_pausedUntil, now + Times.Min(pause, LongestPause));
        _ended.Add(id);
        return true;
    }

    /// <summary>Ends a wait, or takes back a permit that was not used.</summary>
    public void Return(Guid id)
    {
        _ended.Add(id);
        _queue.Remove(id);
        _wake(id);

        // After a later grant, a paced rule may have refilled in between, and a refund would then allow more than its burst.
        if (_inTransit.Remove(id) && id == _latest)
        {
            foreach (var meter in _meters)
                meter.Undo(1);
        }
    }

    /// <summary>Grants what fits. Gives when to call it again.</summary>
    public TimeSpan Advance(TimeSpan now)
    {
        LogArrivals(now);
        var next = _block.HandBackAt ?? Times.Never;
        WantsWrite = now >= next;
        next = WantsWrite ? Times.Never : next;
        while (!_handedOver && _queue.First(now) is { } first)
        {
            // A permit is good only for a moment, so it is not granted to a waiter between two rounds.
            var ready = first.IsPresent ? ReadyAt(now) : first.GoneAt;
            if (ready > now)
                return Times.Min(next, ready);
            if (!_block.Covers(1, now))
            {
                WantsWrite = true;
                break;
            }

            Grant(first.Request.Id, now);
            WantsWrite |= _block.IsRunningOut(now);
        }

        return next;
    }

    /// <summary>This activation will grant nothing more, so its next write stores no block. Gives whether the record has one.</summary>
    public bool HandOver()
    {
        _handedOver = true;
        _block.Drop();
        return _block.HandBackAt is not null;
    }

    public LimitStatus Describe(TimeSpan now) => new()
    {
        Rules = _meters.Select(meter => new RuleStatus(meter.Rule.Text, meter.Used(_inTransit.Count, now), meter.Capacity)).ToArray(),
        Waiters = _queue.Count,
        PausedFor = Times.Max(TimeSpan.Zero, _pausedUntil - now),
    };

    public LimitRecord Snapshot(TimeSpan now, DateTimeOffset utcNow)
    {
        LogArrivals(now);

        // A crash wastes the block, so it follows the demand, and stays within a tenth of the tightest rule.
        var most = _meters.Select(meter => Math.Max(1, meter.Rule.Count / 10)).DefaultIfEmpty(long.MaxValue).Min();
        var demand = (AwaitsBlock(now) ? _queue.Count : 0) + _block.Forecast(now);
        var block = _block.BeginWrite(_handedOver ? 0 : Math.Min(most, demand), now);
        return new(utcNow, [.. _meters.Select(meter => meter.Snapshot(_inTransit.Count, now))], block, Times.Max(TimeSpan.Zero, _pausedUntil - now));
    }

    public void Stored() => _block.Stored();

    private void Grant(Guid id, TimeSpan now)
    {
        _queue.Remove(id);
        _block.Spend(1);
        foreach (var meter in _meters)
            meter.Charge(1, now);
        _inTransit[_latest = id] = now;
        _grants.Enqueue((id, now));
        _wake(id);
    }

    /// <summary>A call that has not reported back is taken to have arrived at the end of its transit allowance.</summary>
    private void LogArrivals(TimeSpan now)
    {
        while (_grants.TryPeek(out var grant))
        {
            var open = GrantedAt(grant.Id) == grant.GrantedAt;
            if (open && now < grant.GrantedAt + Transit)
                return;
            _grants.Dequeue();
            if (open && _inTransit.Remove(grant.Id))
                LogArrival(grant.GrantedAt + Transit);
        }
    }

    private void LogArrival(TimeSpan at)
    {
        foreach (var meter in _meters)
            meter.Log.Add(at, 1);
    }
}
