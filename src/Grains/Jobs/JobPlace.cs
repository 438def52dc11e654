using Sluice.Catalogue;
using Sluice.Storage;
using Sluice.Upgrades;

namespace Sluice.Jobs;

/// <summary>
/// What is under one job id. In one activation that is at first nothing or a job, and never a second job.
/// </summary>
internal sealed class JobPlace
{
    private readonly DurableGrain _grain;
    private readonly Workforce _workforce;
    private readonly JobSleep _sleep;

    public JobPlace(DurableGrain grain, Workforce workforce, JobRecord? record)
    {
        _grain = grain;
        _workforce = workforce;
        Mark = new WorkMark(grain, GrainTypes.Job);
        _sleep = new JobSleep(grain, Mark, new Reminder(grain.Services.Reminders, grain.GetGrainId(), grain.Clock));
        if (record is not null)
            Open(record).Contents.Stored = record;
    }

    private WorkMark Mark { get; }

    /// <summary>The job that is here, or was until it was deleted.</summary>
    public JobParts? Parts { get; private set; }

    /// <summary>The job that is here, even if it is being deleted.</summary>
    public JobParts? Job => Parts is { Contents.IsGone: false } ? Parts : null;

    /// <summary>The job, if it is the one that a worker means. A worker that names none means any.</summary>
    public JobParts? Find(Guid? incarnation) =>
        incarnation is null || incarnation == Job?.Contents.Incarnation ? Job : null;

    /// <summary>A job that this makes is stored with its first change.</summary>
    public async Task<JobParts> FindOrMakeAsync(JobDefinition definition, string? context)
    {
        if (Parts is null)
            await Mark.ListAsync();

        var job = Parts ?? Open(JobRecord.New(definition, context, _grain.Clock.UtcNow));
        if (job.Contents.IsDeleted)
            throw StillBeingDeleted();
        return job;
    }

    public SluiceUnavailableException StillBeingDeleted() =>
        new($"An earlier job '{_grain.Name}' is still being deleted.");

    public async Task WakeAsync(Guid mark, DateTimeOffset? due)
    {
        await Mark.TakeOverAsync(mark, due, hasWork: Job?.Supervisor.NeedsMark ?? false);
        Job?.Supervisor.Look();
    }

    public async Task RemindAsync()
    {
        await _sleep.ReplaceReminderAsync(jobExists: Job is not null);
        Job?.Supervisor.Look();
    }

    private JobParts Open(JobRecord record) => Parts = new JobParts(_grain, _workforce, Mark, _sleep, record);
}
