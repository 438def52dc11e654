using Sluice.Storage;
using Sluice.Time;
using Sluice.Waiting;

namespace Sluice.Locks;

/// <summary>What one activation of a lock keeps in memory.</summary>
internal sealed class LoadedLock
{
    /// <summary>How long an unused key keeps its activation and its record, unless a request asks for longer.</summary>
    private static readonly TimeSpan UsualLinger = TimeSpan.FromSeconds(1.5);

    private readonly DurableGrain _grain;
    private readonly SharedTask _draw;
    private TimeSpan _linger = UsualLinger;
    private TimeSpan _lastCall;
    private int _expiriesCounted;

    public LoadedLock(DurableGrain grain, LockRecord? record)
    {
        _grain = grain;
        _draw = new SharedTask(DrawBlockAsync);
        _lastCall = grain.Clock.Now;
        HadRecord = record is not null;
        Machine = new LockMachine(grain.Name, record, _lastCall, grain.Parked.Wake);
        Arrivals = new Arrivals(grain.Parked, grain.Clock.Background, Machine.WaitsOrHolds);
    }

    public LockMachine Machine { get; }

    public Arrivals Arrivals { get; }

    public bool HadRecord { get; }

    /// <summary>Whether anyone has asked for a forced release, and so may be waiting for it.</summary>
    public bool HasForcers { get; set; }

    /// <summary>When the activation may end; never, while the key is in use.</summary>
    public TimeSpan LeaveAt =>
        Machine.IsIdle ? Times.Max(_lastCall + _linger, Machine.Reservation.InheritedUntil) : Times.Never;

    /// <summary>Notes that the key is used now. Gives the time.</summary>
    public TimeSpan NoteCall()
    {
        _lastCall = _grain.Clock.Now;
        return _lastCall;
    }

    public void LingerAtLeast(TimeSpan time) => _linger = Times.Max(_linger, time);

    /// <summary>Gives the machine more tokens. Those who ask at the same time share one block.</summary>
    public Task DrawTokensAsync() => _draw.JoinAsync();

    /// <summary>Adds the leases that have run out since the last call to the metric.</summary>
    public void CountLostLeases()
    {
        var lost = Machine.View.Expired - _expiriesCounted;
        if (lost <= 0)
            return;

        _expiriesCounted += lost;
        Telemetry.LostLeases.Add(lost, new KeyValuePair<string, object?>("sluice.lease.kind", "lock"));
    }

    /// <summary>
    /// The key's record is written first. Whoever granted before that write had drawn before it, so these tokens are
    /// higher; and whoever writes after it stops this activation's grants.
    /// </summary>
    private async Task DrawBlockAsync()
    {
        if (_grain.WritesStored == 0)
            await _grain.CommitAsync();

        var counter = TokenGrain.Of(_grain.Calls.Grains, _grain.Name);
        var first = await _grain.Calls.CallAsync(counter.DrawAsync, CancellationToken.None);
        Machine.AddTokens(first, TokenGrain.BlockSize);
        _grain.ThrowIfEnded();
    }
}
