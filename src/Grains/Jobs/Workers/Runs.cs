using Sluice.Time;

namespace Sluice.Jobs;

/// <summary>The items that one shift is running, and the tokens that stop them. Any thread may call it.</summary>
internal sealed class Runs(Clock clock)
{
    private readonly Lock _gate = new();
    private readonly Dictionary<long, Running> _running = [];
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
                return _running.Count;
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
                _running.Add(item.Run, new Running(orders.Incarnation, item.Index, stop));
                runs.Add(new Run(item, _dontStart.Token, stop.Token));
            }

            Cancel(_cancelled ? [.. _running.Keys] : orders.Cancelled);
            return runs;
        }
    }

    public void End(Run run)
    {
        lock (_gate)
        {
            if (_running.Remove(run.Item.Run, out var running))
                running.Ended?.SetResult();
            NoteIfAllEnded();
        }
    }

    /// <returns>Null if that item is not running here.</returns>
    public Task? FindEndOf(Guid incarnation, long index)
    {
        lock (_gate)
        {
            var running = _running.Values.FirstOrDefault(run => run.Incarnation == incarnation && run.Index == index);
            if (running is null)
                return null;
            running.Ended ??= new(TaskCreationOptions.RunContinuationsAsynchronously);
            return running.Ended.Task;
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
            Cancel([.. _running.Keys]);
        }
    }

    private void Cancel(long[] runs)
    {
        foreach (var run in runs)
        {
            if (_running.TryGetValue(run, out var running))
                clock.Cancel(running.Stop);
        }
    }

    private void NoteIfAllEnded()
    {
        if (_draining && _running.Count == 0)
            _allEnded.TrySetResult();
    }

    /// <param name="Item">The item.</param>
    /// <param name="DontStart">Hands it back if its handler has not begun.</param>
    /// <param name="Stop">Cancels its handler.</param>
    internal readonly record struct Run(Assignment Item, CancellationToken DontStart, CancellationToken Stop);

    private sealed record Running(Guid Incarnation, long Index, CancellationTokenSource Stop)
    {
        /// <summary>Made only when someone waits for it.</summary>
        public TaskCompletionSource? Ended { get; set; }
    }
}
