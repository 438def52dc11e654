namespace Sluice.Storage;

/// <summary>
/// Runs one storage call at a time. Everyone who asks during a call shares the next one. For use within one grain.
/// </summary>
/// <param name="run">
/// Makes the call: a write if anyone asked for one, and otherwise a check that the record is unchanged.
/// </param>
internal sealed class GroupCommit(Func<bool, Task> run)
{
    private TaskCompletionSource? _next;
    private bool _nextWrites;
    private bool _running;

    /// <summary>Completes when a call that began after this one has succeeded.</summary>
    public Task JoinAsync(bool write)
    {
        _nextWrites |= write;
        _next ??= new(TaskCreationOptions.RunContinuationsAsynchronously);
        var next = _next;
        if (!_running)
            RunAsync().Ignore();
        return next.Task;
    }

    private async Task RunAsync()
    {
        _running = true;
        while (_next is not null)
        {
            // Calls that are already queued for this grain get their turn first, and join this write.
            await Task.Yield();
            var group = _next;
            var write = _nextWrites;
            _next = null;
            _nextWrites = false;
            try
            {
                await run(write);
                group.SetResult();
            }
            catch (Exception error)
            {
                group.SetException(error);
            }
        }

        _running = false;
    }
}
