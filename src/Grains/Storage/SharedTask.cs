namespace Sluice.Storage;

/// <summary>
/// Work of which one run at a time is enough: whoever asks during a run joins it. For use within one grain.
/// </summary>
internal sealed class SharedTask(Func<Task> run)
{
    private Task _current = Task.CompletedTask;

    public Task JoinAsync()
    {
        if (_current.IsCompleted)
            _current = run();
        return _current;
    }
}
