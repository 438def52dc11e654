namespace Sluice.Time;

/// <summary>
/// Renewals need the thread pool, and code that blocks its threads would cost the process its leases. So while there
/// are leases, a thread of its own watches the pool, and gives it <see cref="PoolRelief"/> when it is starved.
/// </summary>
internal sealed class PoolWatch
{
    private const string Cause =
        " The likely cause is that this process's thread pool was starved by code that blocks its threads.";

    private static readonly TimeSpan Interval = TimeSpan.FromMilliseconds(100);

    /// <summary>How long the thread stays after the last lease, so that short leases do not each start one.</summary>
    private static readonly TimeSpan Linger = TimeSpan.FromSeconds(5);

    /// <summary>
    /// A shorter starvation, such as that of a process that is compiling its code, is not worth a word.
    /// </summary>
    private static readonly TimeSpan WarnAfter = TimeSpan.FromSeconds(3);
    private static readonly TimeSpan WarnEvery = TimeSpan.FromMinutes(1);
    private static readonly TimeSpan Lately = TimeSpan.FromSeconds(10);

    /// <summary>How long a relief goes on after it was last needed.</summary>
    private static readonly TimeSpan Aftercare = TimeSpan.FromSeconds(1);

    private static int _leases;
    private static int _isWatched;
    private static long _blamedUntil;
    private static TimeSpan _nextWarning;

    private readonly PoolProbe _probe = new();
    private PoolRelief? _relief;

    /// <summary>
    /// Raised on the watching thread, at most once a minute, with how long the starvation has lasted.
    /// </summary>
    public static event Action<TimeSpan>? Starved;

    /// <summary>
    /// A sentence for the end of a lost lease's log line, if the pool was starved lately; else empty.
    /// </summary>
    public static string Blame => Now.Ticks < Volatile.Read(ref _blamedUntil) ? Cause : "";

    private static TimeSpan Now => Clock.System.Now;

    private static bool HasLeases => Volatile.Read(ref _leases) > 0;

    public static void AddLease()
    {
        Interlocked.Increment(ref _leases);
        if (Volatile.Read(ref _isWatched) == 0 && TryBecomeWatcher())
            new Thread(new PoolWatch().Run) { IsBackground = true, Name = "Sluice pool watch" }.UnsafeStart();
    }

    public static void RemoveLease() => Interlocked.Decrement(ref _leases);

    private static bool TryBecomeWatcher() => Interlocked.Exchange(ref _isWatched, 1) == 0;

    private static void Warn(TimeSpan lasted)
    {
        if (lasted < WarnAfter || Now < _nextWarning)
            return;

        _nextWarning = Now + WarnEvery;
        try
        {
            Starved?.Invoke(lasted);
        }
        catch (Exception)
        {
            // A logger that throws must not end the process.
        }
    }

    private void Run()
    {
        // A lease that is added while the watch ends either starts another thread, or is seen here.
        do
        {
            WatchWhileNeeded();
            EndRelief();
            Interlocked.Exchange(ref _isWatched, 0);
        } while (HasLeases && TryBecomeWatcher());
    }

    private void WatchWhileNeeded()
    {
        var neededAt = Now;
        while (Now - neededAt < Linger)
        {
            Thread.Sleep(Interval);
            Look();
            if (HasLeases)
                neededAt = Now;
        }
    }

    private void Look()
    {
        var hasBacklog = ThreadPool.PendingWorkItemCount > 0;
        var completed = ThreadPool.CompletedWorkItemCount - PoolRelief.Turns;
        if (_probe.FindsStarvation(completed, ThreadPool.ThreadCount))
        {
            _relief ??= new PoolRelief(Now);
            _relief.AddThreads();
        }

        if (_relief is null)
            return;

        // The relief gets the probe through, so it is the other work that shows whether the pool is still blocked.
        if (hasBacklog && _probe.FinishesLittle)
        {
            _relief.NeededAt = Now;
            Volatile.Write(ref _blamedUntil, (Now + Lately).Ticks);
            Warn(Now - _relief.Began);
        }
        else if (Now - _relief.NeededAt > Aftercare)
        {
            EndRelief();
        }
    }

    private void EndRelief()
    {
        _relief?.End();
        _relief = null;
    }
}
