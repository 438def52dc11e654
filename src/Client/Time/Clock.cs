namespace Sluice.Time;

/// <summary>
/// Monotonic time, as a distance from the clock's creation. Values of different clocks cannot be compared.
/// </summary>
internal sealed class Clock(TimeProvider provider, Clock? background = null)
{
    public static readonly Clock System = new(TimeProvider.System);

    private readonly long _origin = provider.GetTimestamp();

    public TimeProvider Provider => provider;

    /// <summary>The source of jitter.</summary>
    public Random Random { get; init; } = Random.Shared;

    public TimeSpan Now => provider.GetElapsedTime(_origin);

    public DateTimeOffset UtcNow => provider.GetUtcNow();

    /// <summary>
    /// The clock of the plumbing: rounds, repeats and workers' leases. It keeps running when a test has stopped this
    /// one, and does not jump when the test moves it.
    /// </summary>
    public Clock Background => background ?? this;

    /// <summary>Where work goes that leaves its caller's grain or thread.</summary>
    public TaskScheduler Pool { get; init; } = TaskScheduler.Default;

    public Task Run(Func<Task> work) =>
        Task.Factory.StartNew(work, CancellationToken.None, TaskCreationOptions.DenyChildAttach, Pool).Unwrap();

    /// <summary>
    /// Cancels at once. The callbacks are users' code, so they run on the pool, where they can neither block nor break
    /// the caller.
    /// </summary>
    public void Cancel(CancellationTokenSource source)
    {
        if (Pool == TaskScheduler.Default)
            source.CancelAsync().Ignore();
        else
            source.Cancel();
    }

    public Task Delay(TimeSpan time, CancellationToken cancellationToken = default) =>
        Task.Delay(time, provider, cancellationToken);
}
