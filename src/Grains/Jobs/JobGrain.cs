using Orleans.Concurrency;
using Sluice.Catalogue;
using Sluice.Cluster;
using Sluice.Storage;

namespace Sluice.Jobs;

/// <summary>Passes each call to the part of the job that it is for, and stores the job.</summary>
[Reentrant, GrainType(GrainTypes.Job)]
internal sealed class JobGrain(
    GrainServices services,
    ISilos silos,
    WorkerOptions options,
    Shifts shifts,
    IOutbox? outbox = null
)
    : DurableGrain<JobRecord, JobPlace>(services, "job"),
        IJobGrain,
        IJobWork,
        IOutboxReader,
        IWakeable,
        IListed,
        IWatched,
        IRemindable
{
    protected override bool IsAbsent => State.Job is null or { Contents.IsDeleted: true };

    /// <summary>The job, for a call that needs one.</summary>
    private JobParts Job => State.Job is { Contents.IsDeleted: false } job ? job : throw JobContents.NotFound(Name);

    private OutboxIntake Rows => field ??= new OutboxIntake(this, State, outbox);

    public async Task<JobStatus> StartAsync(JobDefinition definition, Guid command = default)
    {
        ArgumentNullException.ThrowIfNull(definition);
        shifts.CheckSettings(definition.Checked());

        var job = await State.FindOrMakeAsync(definition, Ambient.Capture());
        try
        {
            await job.Control.RedefineAsync(definition, command);
        }
        catch (SluiceNotFoundException)
        {
            // It was deleted meanwhile, so the repeat of this call makes a new one.
            throw State.StillBeingDeleted();
        }

        Rows.TakeIfOpen();
        return job.Status.Describe() ?? throw State.StillBeingDeleted();
    }

    public Task<AddReply> AddAsync(long first, JobItem[] items) => Job.Intake.AddAsync(first, items);

    public Task<AddReply> AppendAsync(JobItem[] items) => Job.Intake.AppendAsync(items);

    public Task<bool> TakeRowsAsync() => Rows.TakeAsync();

    public async Task CompleteInputAsync(long? total = null)
    {
        await Rows.TakeBeforeCompletingAsync();
        await Job.Intake.CompleteAsync(total);
    }

    public Task PauseAsync(Guid command = default) => Job.Control.SetPausedAsync(true, command);

    public Task ResumeAsync(Guid command = default) => Job.Control.SetPausedAsync(false, command);

    public Task SetParallelAsync(int parallel, Guid command = default)
    {
        JobDefinition.CheckParallel(parallel);
        return Job.Control.SetParallelAsync(parallel, command);
    }

    public Task CancelAsync(Guid command = default) => Job.Control.CancelAsync(command);

    public Task CancelItemAsync(long index, Guid command = default) => Job.Control.CancelItemAsync(index, command);

    public Task RetryFailedAsync(Guid command = default) => Job.Control.RetryFailedAsync(command);

    public Task<bool> DeleteAsync(DateTimeOffset createdAt, TimeSpan wait = default)
    {
        CheckWait(wait);
        return State.Parts?.Control.DeleteAsync(createdAt, wait) ?? Task.FromResult(true);
    }

    public async Task<JobStatus?> GetStatusAsync(TimeSpan wait = default)
    {
        CheckWait(wait);
        if (State.Parts is { } job)
            await Task.WhenAll(job.Status.WaitForRestAsync(wait), job.Limit.RefreshAsync());
        await ConfirmAsync();
        return State.Parts?.Status.Describe();
    }

    public Task<ResultPage> ReadResultsAsync(ResultQuery? query = null, TimeSpan wait = default)
    {
        query ??= new();
        Require.Between(query.Cursor, 0, long.MaxValue / 2, "The cursor");
        CheckWait(wait);
        return Job.Results.ReadAsync(query, wait);
    }

    public async Task<PollReply> PollAsync(Poll poll)
    {
        if (State.Find(poll.Incarnation) is not { } job)
        {
            await ConfirmAsync();
            return PollReply.Dismissal;
        }

        job.Supervisor.LookWithinARound();
        return await job.Polls.AnswerAsync(poll);
    }

    // An activation that is making the job at the same time as its rival has an incarnation that will never be stored.
    public Task ReportAsync(WorkerId worker, Guid incarnation, RunReport[] reports) =>
        State.Find(incarnation)?.Dispatcher.TakeReportsAsync(worker, reports) ?? ConfirmAsync();

    public Task LeaveAsync(WorkerId worker)
    {
        if (State.Job is not { } job)
            return Task.CompletedTask;

        var hadItems = job.Dispatcher.LetGo(worker);
        job.Supervisor.Look();
        return hadItems ? CommitAsync() : ConfirmAsync();
    }

    public Task WakeAsync(Guid mark, DateTimeOffset? due) => State.WakeAsync(mark, due);

    public Task ReceiveReminder(string reminderName, TickStatus status) => State.RemindAsync();

    public Task<bool> ExistsAsync() => Task.FromResult(State.Job is not null);

    public Task<Sample[]> GetTrendAsync() => Task.FromResult(State.Parts?.Supervisor.Trend ?? []);

    protected override void CheckName() => Require.Name(Name, "job id");

    protected override JobPlace Load(JobRecord? record) => new(this, new Workforce(silos, options, shifts), record);

    protected override void OnLoaded()
    {
        Rows.Resume();
        State.Job?.Supervisor.Look();
    }

    protected override JobRecord? Snapshot()
    {
        Rows.ThrowIfReceiptWouldBeLost();
        return State.Job?.Contents.Snapshot();
    }

    protected override void OnStored(JobRecord? record)
    {
        Parked.WakeAll();
        State.Parts?.OnStored(record);
    }

    private static void CheckWait(TimeSpan wait) =>
        Require.Between(wait, TimeSpan.Zero, WaitRequest.LongestRound, "The wait");
}
