namespace Sluice.Jobs;

// What people tell a job to do.
internal sealed partial class JobGrain
{
    private int _changing;

    public Task PauseAsync(Guid command = default) => CommandAsync(command, job => job.Paused = true);

    public Task ResumeAsync(Guid command = default) => CommandAsync(command, job => job.Paused = false);

    public Task SetParallelAsync(int parallel, Guid command = default)
    {
        JobDefinition.CheckParallel(parallel);
        return CommandAsync(command, job => job.Definition = job.Definition with { Parallel = parallel });
    }

    public Task CancelAsync(Guid command = default) =>
        CommandAsync(command, job => job.Stop(HasEnded ? Halt.None : Halt.Cancelled));

    public async Task CancelItemAsync(long index, Guid command = default)
    {
        _ = Machine;
        if (index < 0 || index >= Items.Count)
        {
            await ConfirmAsync();
            throw new SluiceNotFoundException($"Job '{Name}' has no item {index}.");
        }

        // The index page and the room in the log must both still be there at the moment of the change.
        for (var decided = false; !decided; )
        {
            while (Machine.Halt != Halt.Deleted && _results.IsFull)
                await _results.MakeRoomAsync(CommitAsync);
            await _results.LoadAsync(index);
            await ChangeAsync(() =>
            {
                var hasResult = index < _life.Expired ? true : _results.HasResult(index);
                if (
                    !(decided = hasResult is not null && !_results.IsFull)
                    || !_commands.Admit(command)
                    || hasResult == true
                )
                    return;
                if (Machine.Cancel(index) is { } result)
                    _results.Append(result);
                _revision = Ids.New();
            });
        }
    }

    public async Task RetryFailedAsync(Guid command = default)
    {
        for (var decided = false; !decided; )
        {
            var (retries, results, expired) = (Machine.Backlog, _results.Log.Count, _life.Expired);
            await CommitAsync();
            if (Machine.Done < Items.Count && !_commands.Contains(command))
                throw new SluiceConflictException(
                    $"Job '{Name}' has {Items.Count - Machine.Done} items with no result yet. Let it finish, or cancel it, and then retry."
                );

            // Failures that have expired cannot be retried, and stay counted.
            var voided = expired == 0 ? Machine.Unsuccessful : await _results.CountFailuresAsync(expired, Items.Count);
            await ChangeAsync(() =>
            {
                var unchanged =
                    (results, retries, expired) == (_results.Log.Count, Machine.Backlog, _life.Expired)
                    && Machine.Done == Items.Count;
                if (!(decided = unchanged || _commands.Contains(command)) || !_commands.Admit(command))
                    return;
                Machine.Retry(expired, voided);
                (_results.RetryBefore, _life, _revision) = (
                    results,
                    _life with
                    {
                        EndedAt = null,
                        Checkpoints = [],
                    },
                    Ids.New()
                );
                _pace.Reset();
            });
        }
    }

    /// <summary>Changes what the workers must know.</summary>
    private Task CommandAsync(Guid command, Action<JobMachine> change) =>
        ChangeAsync(() =>
        {
            if (_commands.Admit(command))
                change(Machine);
            _revision = Ids.New();
        });

    /// <summary>Makes and stores a change that may give the job work, which needs the mark first.</summary>
    private async Task ChangeAsync(Action change)
    {
        _ = Machine;
        _changing++;
        try
        {
            await _mark.SetAsync();
            _ = Machine;
            change();
            Watch();
            await CommitAsync();
        }
        finally
        {
            _changing--;
            _watch.RingBy(Clock.Background.Now + Roster.Round);
        }
    }
}
