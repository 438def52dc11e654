namespace Sluice.Storage;

/// <summary>
/// Work of which one run at a time is enough: whoever asks during a run joins it. For use within one grain.
/// </summary>
internal sealed class SharedTask(Func<Task> run)
{
    /// <summary>The run that is under way, or else the last.</summary>
    public Task Current { get; private set; } = Task.CompletedTask;

    public bool IsRunning => !Current.IsCompleted;

    public Task JoinAsync()
    {
        if (!IsRunning)
            Current = run();
        return Current;
    }
}
