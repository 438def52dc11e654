using Sluice.Storage;

namespace Sluice.Jobs;

/// <summary>
/// The rules of one recurring job. A tick is stored before its job is started, under an id that makes starting it again
/// harmless.
/// </summary>
internal sealed class ScheduleMachine(string name, ScheduleRecord? record)
{
    private static readonly TimeSpan Late = TimeSpan.FromMinutes(1);

    /// <summary>
    /// How long a removed schedule is remembered, so that a late copy of a call cannot bring it back.
    /// </summary>
    private static readonly TimeSpan RemovedFor = TimeSpan.FromMinutes(5);

    private readonly RecentCommands _commands = new(record?.Commands);

    /// <summary>Whether it is set, or was removed only lately.</summary>
    public bool Exists { get; private set; } = record is not null;

    /// <summary>Null once it has been removed.</summary>
    public Schedule? Schedule { get; private set; } = record?.Schedule;

    /// <summary>The next tick; or once it has been removed, when to forget it.</summary>
    public DateTimeOffset Next { get; private set; } = record?.Next ?? default;

    public string? LastJob { get; private set; } = record?.LastJob;

    /// <summary>What the last job is, for as long as it may not have been started in full.</summary>
    public Schedule? Starting { get; private set; } = record?.Starting;

    public bool HasWork => Schedule is not null || Starting is not null;

    /// <summary>Setting the same recurrence again keeps the next tick.</summary>
    public void Set(Schedule? schedule, Guid command, DateTimeOffset now)
    {
        if (!_commands.Admit(command))
            return;

        if (schedule is null)
            Next = now + RemovedFor;
        else if (schedule.Recurrence != Schedule?.Recurrence)
            Next = new Ticks(schedule.Recurrence).After(now, now);
        Schedule = schedule;
        Exists = true;
    }

    /// <summary>
    /// Moves on to the next tick. The one that is due gets a job, unless it overlaps or is to be skipped.
    /// </summary>
    public void Tick(bool overlaps, DateTimeOffset now)
    {
        if (Schedule is not { } schedule || now < Next)
            return;

        var ticks = new Ticks(schedule.Recurrence);
        var due = Next;
        Next = ticks.After(now, due);

        var noTickIsRecent = now - due > Late && ticks.After(now - Late, due) > now;
        if (overlaps || (schedule.Recurrence.SkipMissed && noTickIsRecent))
            return;
        LastJob = FormattableString.Invariant($"{name}@{due.UtcDateTime:yyyyMMdd'T'HHmmss'Z'}");
        Starting = schedule;
    }

    public void Started() => Starting = null;

    public void Forget()
    {
        Exists = false;
        LastJob = null;
    }

    public ScheduleStatus? Describe()
    {
        if (Schedule is null)
            return null;
        return new ScheduleStatus
        {
            Name = name,
            Handler = Schedule.Job.Handler,
            Recurrence = Schedule.Recurrence,
            Next = Next,
            LastJob = LastJob,
        };
    }

    public ScheduleRecord? Snapshot() =>
        Exists ? new ScheduleRecord(Schedule, Next, LastJob, Starting, _commands.Snapshot()) : null;
}
