namespace Sluice.Jobs;

/// <summary>
/// Finds the next item that has never run, in input order and one at a time for each key, while holding only a window
/// of the input. A cursor moves through the input. Items of a busy key wait in that key's lane. A lane that is full
/// stops following the cursor, and reads its own way through the input later. So one key with most of the items neither
/// stalls the rest nor fills memory.
/// </summary>
internal sealed class Backlog
{
    private const int LaneSize = 256;

    private readonly PriorityQueue<Work, long> _ready = new();
    private readonly Dictionary<long, Lane> _lanes = [];
    private readonly HashSet<Lane> _lagging = [];
    private readonly HashSet<long> _adopted = [];
    private readonly HashSet<long> _skipped = [];
    private long _cursor;

    /// <param name="floor">Every item before this one has its result.</param>
    /// <param name="begun">Items that an earlier activation started. Each is the first unfinished of its key.</param>
    public Backlog(long floor, IEnumerable<Work> begun)
    {
        _cursor = floor;
        foreach (var work in begun)
        {
            _adopted.Add(work.Index);
            if (work.Lane != Work.NoLane)
                _lanes[work.Lane] = new Lane(work.Lane) { Busy = true };
        }
    }

    /// <summary>
    /// Every item before this one has been taken or has its result. What waits in a lane is behind an item that is not
    /// finished.
    /// </summary>
    public long Floor
    {
        get
        {
            var floor = _ready.TryPeek(out _, out var firstReady) ? Math.Min(firstReady, _cursor) : _cursor;
            foreach (var lane in _lagging)
                floor = Math.Min(floor, lane.ResumeAt ?? floor);
            return floor;
        }
    }

    public bool HasReady => _ready.Count > 0;

    /// <summary>The item from which the input should be read next; null if there is enough at hand.</summary>
    public long? Wanted(long total, int readyWanted)
    {
        foreach (var lane in _lagging)
        {
            var enough = lane.Busy ? readyWanted : readyWanted + LaneSize;
            if (lane.Waiting.Count == 0 && _ready.Count < enough)
                return lane.ResumeAt;
        }

        return _ready.Count < readyWanted && _cursor < total ? _cursor : null;
    }

    /// <summary>Takes a stretch of the input: each item's lane, or null for an item that has its result.</summary>
    public void Offer(long first, ReadOnlySpan<long?> lanes)
    {
        var end = first + lanes.Length;
        var catchingUp = _lagging.Where(lane => lane.CanCatchUp(first, end)).ToHashSet();
        List<Lane> touched = [.. catchingUp];

        // A stretch that begins beyond the cursor has nothing for those who follow it.
        var cursor = _cursor >= first ? _cursor : long.MaxValue;
        for (var index = first; index < end; index++)
        {
            if (lanes[(int)(index - first)] is not { } key || _adopted.Contains(index))
                continue;

            var lane = _lanes.GetValueOrDefault(key);
            var isNew = lane is { ResumeAt: { } resumeAt }
                ? index >= resumeAt && catchingUp.Contains(lane)
                : index >= cursor;
            if (!isNew)
                continue;

            if (key == Work.NoLane)
            {
                _ready.Enqueue(new Work(index, Work.NoLane), index);
                continue;
            }

            lane ??= NewLane(key);
            lane.Waiting.Enqueue(index);
            touched.Add(lane);
        }

        if (cursor < end)
            _cursor = end;
        foreach (var lane in touched)
        {
            NoteSeen(lane, upTo: catchingUp.Contains(lane) ? end : _cursor);
            MoveOn(lane);
        }
    }

    public bool TryTake(out Work work)
    {
        while (_ready.TryDequeue(out work, out _))
        {
            if (_skipped.Count == 0 || !_skipped.Remove(work.Index))
                return true;
            Finish(work);
        }

        return false;
    }

    /// <summary>The item has been given a result before its turn.</summary>
    public void Skip(long index) => _skipped.Add(index);

    /// <summary>The item has its result, so the next one of its key may start.</summary>
    public void Finish(Work work)
    {
        if (work.Lane == Work.NoLane)
            return;

        var lane = _lanes[work.Lane];
        lane.Busy = false;
        MoveOn(lane);
    }

    private Lane NewLane(long key) => _lanes[key] = new Lane(key);

    private void NoteSeen(Lane lane, long upTo)
    {
        if (upTo < _cursor || lane.IsFull)
        {
            lane.ResumeAt = upTo;
            _lagging.Add(lane);
        }
        else
        {
            FollowCursor(lane);
        }
    }

    private void FollowCursor(Lane lane)
    {
        lane.ResumeAt = null;
        _lagging.Remove(lane);
    }

    private void MoveOn(Lane lane)
    {
        if (lane.Busy)
            return;
        if (lane.Waiting.TryDequeue(out var index))
        {
            lane.Busy = true;
            _ready.Enqueue(new Work(index, lane.Key), index);
        }

        // A lane that filled up at the very end of the input has missed nothing.
        if (lane.ResumeAt >= _cursor && !lane.IsFull)
            FollowCursor(lane);
        if (!lane.Busy && lane.ResumeAt is null)
            _lanes.Remove(lane.Key);
    }

    private sealed class Lane(long key)
    {
        public long Key => key;

        public Queue<long> Waiting { get; } = [];

        public bool IsFull => Waiting.Count >= LaneSize;

        /// <summary>Whether one of its items is ready, running or resting.</summary>
        public bool Busy { get; set; }

        /// <summary>Where it stopped following the cursor; null while it follows.</summary>
        public long? ResumeAt { get; set; }

        public bool CanCatchUp(long first, long end) => !IsFull && ResumeAt >= first && ResumeAt < end;
    }
}
