namespace Sluice.Time;

/// <summary>
/// Tells a starved thread pool from a busy one. In both, new work has to wait; but a starved pool's threads also finish
/// next to nothing. They do finish something under <c>Parallel.ForEach</c>, whose tasks replace themselves about ten
/// times a second, and that is why the pool does not notice by itself.
/// </summary>
/// <param name="queue">Queues work as a renewal would be queued. Default: on the thread pool.</param>
internal sealed class PoolProbe(Action<IThreadPoolWorkItem>? queue = null) : IThreadPoolWorkItem
{
    /// <summary>Looks are counted rather than time, which also passes while the whole process is frozen.</summary>
    private const int LooksToStarve = 3;

    /// <summary>The most work items that a thread of a starved pool finishes between two looks.</summary>
    private const int Trickle = 2;

    private volatile bool _isWaiting;
    private long _completed;
    private int _stalledLooks;

    /// <summary>Whether the pool finished next to nothing before the last look.</summary>
    public bool FinishesLittle { get; private set; }

    /// <summary>Takes one look. Call it ten times a second.</summary>
    /// <param name="completed">How many work items the pool has finished so far.</param>
    /// <param name="threads">How many threads it has.</param>
    public bool FindsStarvation(long completed, int threads)
    {
        FinishesLittle = completed - _completed <= (long)threads * Trickle;
        var isStalled = _isWaiting && FinishesLittle;
        _stalledLooks = isStalled ? _stalledLooks + 1 : 0;
        _completed = completed;

        if (!_isWaiting)
        {
            _isWaiting = true;
            (queue ?? QueueOnPool)(this);
        }

        return _stalledLooks >= LooksToStarve;
    }

    void IThreadPoolWorkItem.Execute() => _isWaiting = false;

    private static void QueueOnPool(IThreadPoolWorkItem work) =>
        ThreadPool.UnsafeQueueUserWorkItem(work, preferLocal: false);
}
