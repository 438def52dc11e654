using Orleans.Concurrency;
using Sluice.Catalogue;
using Sluice.Storage;
using Sluice.Time;

namespace Sluice.Jobs;

/// <summary>Starts a job at each tick.</summary>
[Reentrant, GrainType(GrainTypes.Schedule)]
internal sealed class ScheduleGrain(GrainServices services, Shifts shifts)
    : DurableGrain<ScheduleRecord, ScheduleGrain.Parts>(services, "schedule"),
        IScheduleGrain,
        IWakeable
{
    private const int MostItemBytes = 64 * 1024;

    private int _changesUnderWay;

    protected override bool IsAbsent => !Machine.Exists;

    private ScheduleMachine Machine => State.Machine;

    private WorkMark Mark => State.Mark;

    public async Task SetAsync(Schedule? schedule, Guid command)
    {
        if (schedule is not null)
            Check(schedule);
        else if (!Machine.Exists)
            return;

        _changesUnderWay++;
        try
        {
            var marking = Mark.SetAsync();
            if (!Machine.Exists)
                await Mark.ListAsync();
            await marking;
            Machine.Set(schedule, command, Clock.UtcNow);
            await CommitAsync();
        }
        finally
        {
            _changesUnderWay--;
        }

        OnAlarm();
    }

    public async Task<ScheduleStatus?> GetStatusAsync()
    {
        var status = Machine.Describe();
        await ConfirmAsync();
        return status;
    }

    public async Task WakeAsync(Guid mark)
    {
        await Mark.TakeOverAsync(mark, Machine.HasWork, CommitAsync);
        OnAlarm();
    }

    protected override Parts Load(ScheduleRecord? record) =>
        new(new ScheduleMachine(Name, record), new WorkMark(Calls, GrainTypes.Schedule, Name), new(TickAsync));

    protected override ScheduleRecord? Snapshot() => Machine.Snapshot();

    protected override void OnAlarm()
    {
        if (Machine.Starting is not null || Machine.IsDue(Clock.UtcNow))
            InBackground(State.Ticking.JoinAsync());
        else if (Machine.HasWork)
            RingBy(Clock.Now + Times.Min(Machine.Next - Clock.UtcNow, TimeSpan.FromDays(1)));
        else if (_changesUnderWay == 0 && !IsWriting)
            Mark.Clear();
    }

    private void Check(Schedule schedule)
    {
        shifts.CheckSettings(schedule.Job.Checked());
        Require.Between(schedule.Items.Length, 1, JobItem.MostPerCall, "The number of a recurring job's items");

        var items = schedule.Items.Select((item, i) => item.Checked(i));
        var bytes = items.Sum(item => (long)item.Json.StoredBytes() + item.Key.StoredBytes());
        Require.Between(bytes, 0, MostItemBytes, "The size of a recurring job's items in bytes");
        Ticks.Check(schedule.Recurrence);
    }

    private async Task TickAsync()
    {
        await Task.Yield();
        if (Machine is { Starting: null, Schedule: { } schedule })
        {
            var overlaps = !schedule.Recurrence.Overlap && await IsLastJobRunningAsync();

            // A schedule that was set meanwhile gets a look of its own.
            if (ReferenceEquals(Machine.Schedule, schedule))
            {
                Machine.Tick(overlaps, Clock.UtcNow);
                await CommitAsync();
            }
        }

        if (Machine is { Starting: { } starting, LastJob: { } id })
        {
            await StartJobAsync(id, starting);
            Machine.Started();
            await CommitAsync();
        }

        RingBy(Clock.Now);
    }

    private async Task<bool> IsLastJobRunningAsync()
    {
        if (Machine.LastJob is not { } id)
            return false;
        return await new Job(Calls, id).FindAsync(TimeSpan.Zero, CancellationToken.None) is { EndedAt: null };
    }

    private async Task StartJobAsync(string id, Schedule schedule)
    {
        try
        {
            var job = new Job(Calls, id);
            await job.StartAsync(schedule.Job, CancellationToken.None);
            await job.UploadAllAsync(schedule.Items.ToAsyncEnumerable(), ahead: null, CancellationToken.None);
        }
        catch (Exception error) when (error is ArgumentException or SluiceConflictException or SluiceNotFoundException)
        {
            Logger.TickFailed(Name, error.Message);
        }
    }

    internal sealed record Parts(ScheduleMachine Machine, WorkMark Mark, SharedTask Ticking);
}
