using Sluice.Time;

namespace Sluice.Jobs;

/// <summary>The items that one shift is running, and the tokens that stop them. Any thread may call it.</summary>
internal sealed class Runs(Clock clock)
{
    private readonly Lock _gate = new();
    private readonly Dictionary<long, CancellationTokenSource> _stops = [];
    private readonly TaskCompletionSource _allEnded = new(TaskCreationOptions.RunContinuationsAsynchronously);

    // Cancelled to hand back the items that still wait for a lock or a permit.
    private CancellationTokenSource _dontStart = new();
    private volatile bool _draining;
    private bool _cancelled;

    public bool IsDraining => _draining;

    /// <summary>Completes when it is draining, and nothing runs.</summary>
    public Task AllEnded => _allEnded.Task;

    public int Count
    {
        get
        {
            lock (_gate)
                return _stops.Count;
        }
    }

    /// <summary>Takes new items, and follows the job's orders. Gives the items that are to be run.</summary>
    public List<Run> Admit(Assignment[] items, Orders orders)
    {
        lock (_gate)
        {
            // Items that come after the last has ended are not run; leaving hands them back.
            if (AllEnded.IsCompleted)
                return [];

            if (orders.Paused || _draining)
                clock.Cancel(_dontStart);
            else if (_dontStart.IsCancellationRequested)
                _dontStart = new();

            List<Run> runs = new(items.Length);
            foreach (var item in items)
            {
                var stop = new CancellationTokenSource();
                _stops.Add(item.Run, stop);
                runs.Add(new Run(item, _dontStart.Token, stop.Token));
            }

            Cancel(_cancelled ? [.. _stops.Keys] : orders.Cancelled);
            return runs;
        }
    }

    public void End(Run run)
    {
        lock (_gate)
        {
            _stops.Remove(run.Item.Run);
            NoteIfAllEnded();
        }
    }

    /// <summary>Lets the running items finish, and starts no others.</summary>
    public void Drain()
    {
        lock (_gate)
        {
            _draining = true;
            clock.Cancel(_dontStart);
            NoteIfAllEnded();
        }
    }

    public void CancelAll()
    {
        Drain();
        lock (_gate)
        {
            _cancelled = true;
            Cancel([.. _stops.Keys]);
        }
    }

    private void Cancel(long[] runs)
    {
        foreach (var run in runs)
        {
            if (_stops.TryGetValue(run, out var stop))
                clock.Cancel(stop);
        }
    }

    private void NoteIfAllEnded()
    {
        if (_draining && _stops.Count == 0)
            _allEnded.TrySetResult();
    }

    /// <param name="Item">The item.</param>
    /// <param name="DontStart">Hands it back if its handler has not begun.</param>
    /// <param name="Stop">Cancels its handler.</param>
    internal readonly record struct Run(Assignment Item, CancellationToken DontStart, CancellationToken Stop);
}
