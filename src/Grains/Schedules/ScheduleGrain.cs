using Orleans.Concurrency;
using Sluice.Catalogue;
using Sluice.Storage;
using Sluice.Time;

namespace Sluice.Jobs;

/// <summary>Starts a job at each tick. Between ticks that are far apart it needs no activation.</summary>
[Reentrant, GrainType(GrainTypes.Schedule), CollectionAgeLimit(Minutes = 3)]
internal sealed class ScheduleGrain(GrainServices services, ISilos silos, WorkerOptions options, Shifts shifts)
    : DurableGrain<ScheduleRecord, ScheduleGrain.Parts>(services, "schedule"),
        IScheduleGrain,
        IWakeable,
        IListed
{
    private const int MostItemBytes = 64 * 1024;

    /// <summary>How long before its tick it is woken, so that the tick is on time.</summary>
    private static readonly TimeSpan Lead = TimeSpan.FromMinutes(1);

    /// <summary>A shorter sleep would cost more writes than it saves calls.</summary>
    private static readonly TimeSpan ShortestSleep = TimeSpan.FromMinutes(5);

    private static readonly TimeSpan SettlingTime = TimeSpan.FromSeconds(1);

    private int _changesUnderWay;

    protected override bool IsAbsent => !Machine.Exists;

    private ScheduleMachine Machine => State.Machine;

    private WorkMark Mark => State.Mark;

    private ScheduleWarnings Warnings =>
        new(Calls.Grains, new Workforce(silos, options, shifts), Clock.Background.Provider);

    /// <summary>
    /// A removed schedule's record is deleted in the end, but a silo of 0.1.0 could not tidy its name away.
    /// </summary>
    private bool HasWork => Machine.HasWork || (Machine.Exists && Services.Level.IsNewest);

    private bool IsSettled => _changesUnderWay == 0 && !IsWriting;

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
        if (schedule is not null && await Warnings.FindAsync(schedule) is { } warning)
            Logger.ScheduleLooksWrong(Name, warning);
    }

    public async Task<ScheduleStatus?> GetStatusAsync()
    {
        var schedule = Machine.Schedule;
        var status = Machine.Describe();
        await ConfirmAsync();
        if (schedule is null || status is null)
            return null;
        return status with { Warning = await Warnings.FindAsync(schedule) };
    }

    public async Task WakeAsync(Guid mark, DateTimeOffset? due)
    {
        await Mark.TakeOverAsync(mark, due, HasWork);
        OnAlarm();
    }

    public Task<bool> ExistsAsync() => Task.FromResult(Machine.Exists);

    protected override Parts Load(ScheduleRecord? record) =>
        new(new ScheduleMachine(Name, record), new WorkMark(this, GrainTypes.Schedule), new SharedTask(TickAsync));

    protected override ScheduleRecord? Snapshot() => Machine.Snapshot();

    protected override void OnAlarm()
    {
        var left = Machine.Next - Clock.UtcNow;
        if (Machine.Starting is not null || (HasWork && left <= TimeSpan.Zero))
        {
            InBackground(State.Ticking.JoinAsync());
            return;
        }

        if (HasWork)
            RingBy(Clock.Now + Times.Min(left, TimeSpan.FromDays(1)));
        if (!Mark.IsSet || !IsSettled)
            return;

        if (!HasWork)
            Mark.Clear();
        else if (Mark.CanSleep && left > Lead + ShortestSleep)
            Sleep(Machine.Next - Lead);
    }

    private void Sleep(DateTimeOffset until)
    {
        if (Mark.WakesBy(until))
            Mark.Clear();
        else
            InBackground(SleepAsync(until));
    }

    private async Task SleepAsync(DateTimeOffset until)
    {
        await Mark.WakeByAsync(until);
        OnAlarm();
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

    /// <summary>The mark comes first, since the one that would have woken it may be for a later time.</summary>
    private async Task TickAsync()
    {
        await Task.Yield();
        _changesUnderWay++;
        try
        {
            await Mark.SetAsync();
            await StoreTickAsync();
            await StartJobAsync();
        }
        finally
        {
            _changesUnderWay--;
        }

        if (Machine.HasWork || Machine.Next > Clock.UtcNow)
            RingBy(Clock.Now);
        else if (_changesUnderWay > 0)
            RingBy(Clock.Now + SettlingTime);
        else if (Services.Level.IsNewest)
            await ForgetAsync();
    }

    private async Task StoreTickAsync()
    {
        if (Machine is not { Starting: null, Schedule: { } schedule })
            return;

        var overlaps = false;
        if (!schedule.Recurrence.Overlap && Machine.LastJob is { } last)
            overlaps = await new TickJobs(this).IsInTheWayAsync(last, schedule);

        // A schedule that was set meanwhile gets a look of its own.
        if (!ReferenceEquals(Machine.Schedule, schedule))
            return;
        Machine.Tick(overlaps, Clock.UtcNow);
        await CommitAsync();
    }

    private async Task StartJobAsync()
    {
        if (Machine is not { Starting: { } starting, LastJob: { } id })
            return;

        await new TickJobs(this).StartAsync(id, starting);
        Machine.Started();
        await CommitAsync();
    }

    private async Task ForgetAsync()
    {
        Machine.Forget();
        await CommitAsync();
        if (!Machine.Exists && _changesUnderWay == 0)
            Mark.Unlist();
        RingBy(Clock.Now);
    }

    internal sealed record Parts(ScheduleMachine Machine, WorkMark Mark, SharedTask Ticking);
}
