using Sluice.Catalogue;
using Sluice.Storage;
using Sluice.Upgrades;

namespace Sluice.Jobs;

/// <summary>One job, wired together. Each part knows only those that are made before it.</summary>
internal sealed class JobParts
{
    public JobParts(DurableGrain grain, Workforce workforce, WorkMark mark, JobSleep sleep, JobRecord record)
    {
        Contents = new JobContents(grain, record);
        var expiry = new JobExpiry(grain, Contents, mark, sleep);
        Limit = new LimitCheck(grain, Contents);
        Results = new ResultReader(grain, Contents, expiry);
        Dispatcher = new Dispatcher(grain, Contents, workforce);
        Polls = new Polls(grain, Contents, Dispatcher, mark);
        Status = new StatusReader(grain, Contents, Dispatcher, Limit);
        Supervisor = new Supervisor(grain, Contents, Dispatcher, expiry, mark, sleep, Limit);
        Intake = new Intake(grain, Contents, expiry, Supervisor);
        Control = new JobControl(grain, Contents, Dispatcher, Supervisor);
    }

    public JobContents Contents { get; }

    public LimitCheck Limit { get; }

    public ResultReader Results { get; }

    public Dispatcher Dispatcher { get; }

    public Polls Polls { get; }

    public StatusReader Status { get; }

    public Supervisor Supervisor { get; }

    public Intake Intake { get; }

    public JobControl Control { get; }

    public void OnStored(JobRecord? record)
    {
        Contents.Stored = record;
        if (record is null or { Progress.Halt: Halt.Deleted })
            return;

        Contents.CopyOutPages(record);
        Dispatcher.NoteProgress();
    }
}
