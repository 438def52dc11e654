namespace Sluice.Time;

/// <summary>
/// Gets renewals through one starvation of the thread pool. It lets the pool start more threads, and keeps one of them
/// for the pool's shared queue, where timers and messages arrive.
/// </summary>
/// <remarks>
/// A thread that finds the shared queue empty takes work from another thread's, and <c>Parallel.ForEach</c> always has
/// some there: it would block every new thread within moments. So this is a work item that keeps queueing itself.
/// </remarks>
internal sealed class PoolRelief : IThreadPoolWorkItem
{
    private const int ThreadsAtOnce = 4;
    private const int MostThreads = 256;

    private static readonly TimeSpan Turn = TimeSpan.FromMilliseconds(1);

    private static long _turns;

    private int _threads;
    private int _raisedBy;
    private volatile bool _ended;

    public PoolRelief(TimeSpan now)
    {
        Began = now;
        NeededAt = now;
        QueueTurn();
    }

    /// <summary>How many of the pool's finished work items were only turns of a relief.</summary>
    public static long Turns => Volatile.Read(ref _turns);

    public TimeSpan Began { get; }

    public TimeSpan NeededAt { get; set; }

    /// <summary>Below its minimum, the pool starts a thread as soon as there is work for it.</summary>
    public void AddThreads()
    {
        if (_threads >= MostThreads)
            return;

        ThreadPool.GetMinThreads(out var minimum, out _);
        var change = Math.Max(0, ThreadPool.ThreadCount - minimum) + ThreadsAtOnce;
        if (!PoolMinimum.Move(change))
            return;

        _raisedBy += change;
        _threads += ThreadsAtOnce;
    }

    public void End()
    {
        _ended = true;
        PoolMinimum.Move(-_raisedBy);
    }

    void IThreadPoolWorkItem.Execute()
    {
        if (_ended)
            return;

        Thread.Sleep(Turn);
        Interlocked.Increment(ref _turns);
        QueueTurn();
    }

    private void QueueTurn() => ThreadPool.UnsafeQueueUserWorkItem(this, preferLocal: false);
}
