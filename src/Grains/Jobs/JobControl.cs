using Sluice.Storage;

namespace Sluice.Jobs;

/// <summary>What people tell a job to do.</summary>
internal sealed class JobControl(DurableGrain grain, JobContents job, Dispatcher dispatcher, Supervisor supervisor)
{
    private JobMachine Machine => job.Machine;

    /// <summary>Gives the job the options that this start states. One that does not say which, states all.</summary>
    public async Task RedefineAsync(JobDefinition start, Guid command)
    {
        var known = job.Definition;
        if (known.Handler != start.Handler)
        {
            throw await job.ConflictAsync(
                $"Job '{grain.Name}' runs the handler '{known.Handler}', not '{start.Handler}'. Use another id."
            );
        }

        var stated = start.Terms?.Stated ?? StatedOptions.All;
        var hasOtherSettings = stated.HasFlag(StatedOptions.Settings) && known.Settings != start.Settings;
        var hasSameSource = known.Source is not null && known.Source == start.Source;
        if (hasOtherSettings && !hasSameSource)
            throw await job.ConflictAsync($"Job '{grain.Name}' was started with other settings. Use another id.");

        await CommandAsync(command, () =>
        {
            Restate(start, stated);
            NoteStarter(start.Terms);
        });
    }

    public Task SetPausedAsync(bool paused, Guid command) => CommandAsync(command, () => Machine.Paused = paused);

    public Task SetParallelAsync(int parallel, Guid command) => CommandAsync(command, () =>
        {
            job.Terms = job.Terms with { OverruledParallel = job.Terms.OverruledParallel ?? job.Definition.Parallel };
            Machine.Definition = job.Definition with { Parallel = parallel };
        });

    public Task CancelAsync(Guid command) => CommandAsync(command, () =>
        {
            Machine.Stop(job.HasEnded ? Halt.None : Halt.Cancelled);

            // An upload that was abandoned has ended already, but would carry on at its next start.
            if (job.Terms.Upload is { IsAbandoned: true } upload)
                job.Terms = job.Terms with { Upload = upload with { IsAbandoned = false } };
        });

    public async Task CancelItemAsync(long index, Guid command)
    {
        if (index < 0 || index >= job.Items.Count)
        {
            await grain.ConfirmAsync();
            throw new SluiceNotFoundException($"Job '{grain.Name}' has no item {index}.");
        }

        var isDecided = false;
        while (!isDecided)
        {
            while (job.Results.IsFull)
            {
                job.ThrowIfDeleted();
                await job.Results.MakeRoomAsync(grain.CommitAsync);
            }

            await job.Results.LoadAsync(index);
            await supervisor.ChangeAsync(() => isDecided = TryCancelItem(index, command));
        }
    }

    public async Task RetryFailedAsync(Guid command)
    {
        var isDecided = false;
        while (!isDecided)
        {
            job.ThrowIfDeleted();
            var before = Standing.Of(job);
            await grain.CommitAsync();
            job.ThrowIfDeleted();
            if (job.Unfinished > 0 && !job.Commands.Contains(command))
            {
                throw new SluiceConflictException(
                    $"Job '{grain.Name}' has {job.Unfinished} items with no result yet. "
                        + "Let it finish, or cancel it, and then retry."
                );
            }

            // Failures that have expired cannot be retried, and stay counted.
            var failures =
                before.Expired == 0
                    ? Machine.Unsuccessful
                    : await job.Results.CountFailuresAsync(before.Expired, job.Items.Count);
            await supervisor.ChangeAsync(() => isDecided = TryRetry(before, failures, command));
        }
    }

    /// <returns>Whether the job that was made at that time is all gone.</returns>
    public async Task<bool> DeleteAsync(DateTimeOffset createdAt, TimeSpan wait)
    {
        if (!job.IsGone && job.Life.CreatedAt != createdAt)
        {
            await grain.ConfirmAsync();
            return true;
        }

        try
        {
            await CommandAsync(Guid.Empty, () => Machine.Stop(Halt.Deleted));
        }
        catch (SluiceNotFoundException)
        {
            // Another call has deleted it, before this one or meanwhile.
            await grain.ConfirmAsync();
        }

        return await grain.Parked.ParkUntilAsync(JobContents.Readers, wait, () => job.Stored is null);
    }

    /// <summary>An operator's <c>Parallel</c> stands while starts state the value that it overruled.</summary>
    private void Restate(JobDefinition start, StatedOptions stated)
    {
        if (start.Parallel == job.Terms.OverruledParallel)
            stated &= ~StatedOptions.Parallel;
        if (stated.HasFlag(StatedOptions.Parallel))
            job.Terms = job.Terms with { OverruledParallel = null };
        Machine.Definition = job.Definition.With(start, stated);
    }

    /// <summary>An abandoned upload carries on. A job that anyone may use as a queue is never abandoned.</summary>
    private void NoteStarter(StartTerms? terms)
    {
        if (job.Terms.Upload is { IsAbandoned: true })
            Machine.Retry(job.Items.Count, voided: 0);

        var staysAnUpload = job.Terms.Upload is not null && terms is { IsUpload: true };
        job.Terms = job.Terms with
        {
            Upload = staysAnUpload ? new UploadState(grain.Clock.UtcNow) : null,
            Fields = terms?.Fields is { } fields
                ? new ItemFields(fields.Key ?? job.Terms.Fields?.Key, fields.ItemId ?? job.Terms.Fields?.ItemId)
                : job.Terms.Fields,
        };
    }

    /// <summary>The index page and the room in the log must both still be there at the moment of the change.</summary>
    private bool TryCancelItem(long index, Guid command)
    {
        var hasResult = index < job.Life.Expired ? true : job.Results.HasResult(index);
        if (hasResult is null || job.Results.IsFull)
            return false;

        if (job.Commands.Admit(command) && hasResult == false)
        {
            if (Machine.Cancel(index) is { } result)
                job.Results.Append(result);
            dispatcher.ReviseOrders();
        }

        return true;
    }

    /// <summary>
    /// The failures were counted over several turns, so the count holds only if nothing has moved since.
    /// </summary>
    private bool TryRetry(Standing before, long failures, Guid command)
    {
        if (job.Commands.Contains(command))
            return true;
        if (Standing.Of(job) != before || job.Unfinished > 0)
            return false;

        job.Commands.Admit(command);
        Machine.Retry(before.Expired, failures);
        job.Results.RetryBefore = before.Results;
        job.Life = job.Life with { EndedAt = null, Checkpoints = [] };
        if (job.Terms.Upload is not null)
            job.Terms = job.Terms with { Upload = new UploadState(grain.Clock.UtcNow) };
        dispatcher.ReviseOrders();
        dispatcher.Pace.Reset();
        return true;
    }

    /// <summary>Changes what the workers must know.</summary>
    private Task CommandAsync(Guid command, Action change) =>
        supervisor.ChangeAsync(() =>
        {
            if (job.Commands.Admit(command))
                change();
            dispatcher.ReviseOrders();
        });

    /// <summary>What a count of failures depends on. Each retry makes a new backlog.</summary>
    private readonly record struct Standing(long Results, long Expired, Backlog Backlog)
    {
        public static Standing Of(JobContents job) =>
            new(job.Results.Log.Count, job.Life.Expired, job.Machine.Queue.Backlog);
    }
}
