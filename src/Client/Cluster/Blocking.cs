using Sluice.Time;

namespace Sluice.Cluster;

/// <summary>Waits for asynchronous work from synchronous code.</summary>
internal static class Blocking
{
    public static T Wait<T>(Func<Task<T>> work)
    {
        Task<T>? started = null;
        Wait(Start);
        return started!.Result;

        Task Start()
        {
            started = work();
            return started;
        }
    }

    public static void Wait(Func<Task> work)
    {
        // The answer needs a pool thread, and the pool replaces blocked ones only a few a second. So a blocked pool
        // thread raises the pool's minimum by one for as long as it waits.
        var raised = Thread.CurrentThread.IsThreadPoolThread && PoolMinimum.Move(+1);
        try
        {
            // The caller's synchronization context or scheduler is the very thing that is blocked.
            var isPlainThread =
                SynchronizationContext.Current is null && TaskScheduler.Current == TaskScheduler.Default;
            var task = isPlainThread ? work() : Task.Run(work);
            task.GetAwaiter().GetResult();
        }
        finally
        {
            if (raised)
                PoolMinimum.Move(-1);
        }
    }
}
