namespace Sluice.Tests.Support;

/// <summary>Short words for what most tests need.</summary>
internal static class Short
{
    /// <summary>
    /// How long a test waits for something that should happen at once. It only turns a hang into a failure.
    /// </summary>
    public static readonly TimeSpan Patience = TimeSpan.FromSeconds(90);

    public static readonly DateTimeOffset Noon = new(2030, 1, 15, 12, 0, 0, TimeSpan.Zero);

    public static TimeSpan Seconds(double count) => TimeSpan.FromSeconds(count);

    public static TimeSpan Ms(double count) => TimeSpan.FromMilliseconds(count);

    public static string Unique(string prefix) => $"{prefix}-{Guid.NewGuid():N}";

    public static TaskCompletionSource Signal() => new(TaskCreationOptions.RunContinuationsAsynchronously);

    public static Task<T> Soon<T>(this Task<T> task) => task.WaitAsync(Patience);

    public static Task Soon(this Task task) => task.WaitAsync(Patience);

    public static Task WhenCancelled(this CancellationToken token)
    {
        var signal = Signal();
        token.Register(() => signal.TrySetResult());
        return signal.Task;
    }

    /// <summary>Asks until the answer is the wanted one, for state that has no event to await.</summary>
    public static async Task<T> Until<T>(Func<Task<T>> read, Func<T, bool> wanted, TimeSpan? within = null)
    {
        using var patience = new CancellationTokenSource(within ?? Patience);
        for (T value; ; await Task.Delay(10))
        {
            if (wanted(value = await read().Soon()))
                return value;
            Assert.False(patience.IsCancellationRequested, $"Still {value} after {within ?? Patience}.");
        }
    }

    public static Task Until(Func<bool> condition, TimeSpan? within = null) =>
        Until(() => Task.FromResult(condition()), holds => holds, within);

    /// <summary>The most events in any half-open window of this length.</summary>
    public static int Busiest(IEnumerable<TimeSpan> times, TimeSpan window)
    {
        var sorted = times.Order().ToList();
        var most = 0;
        for (int first = 0, last = 0; last < sorted.Count; last++)
        {
            while (sorted[last] - sorted[first] >= window)
                first++;
            most = Math.Max(most, last - first + 1);
        }

        return most;
    }
}
