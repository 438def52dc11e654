namespace Sluice;

internal static class Awaits
{
    /// <summary>
    /// Awaits a task without throwing, and goes on where an ordinary await would: in a grain, in one of its turns.
    /// </summary>
    public const ConfigureAwaitOptions Quietly =
        ConfigureAwaitOptions.SuppressThrowing | ConfigureAwaitOptions.ContinueOnCapturedContext;

    /// <summary>
    /// Work that is started before this is disposed outlives its caller, and gets none of that caller's trace or
    /// request context.
    /// </summary>
    public static AsyncFlowControl? WithoutContext() =>
        ExecutionContext.IsFlowSuppressed() ? null : ExecutionContext.SuppressFlow();

    /// <summary>
    /// Says that nobody will look at a task's failure. Orleans' method of this name queues work on the thread pool for
    /// every task.
    /// </summary>
    public static void Ignore(this Task task)
    {
        // Reading a task's exception marks it as observed.
        if (task.IsCompleted)
        {
            _ = task.Exception;
            return;
        }

        task.ContinueWith(
            static failed => _ = failed.Exception,
            CancellationToken.None,
            TaskContinuationOptions.OnlyOnFaulted | TaskContinuationOptions.ExecuteSynchronously,
            TaskScheduler.Default
        );
    }
}
