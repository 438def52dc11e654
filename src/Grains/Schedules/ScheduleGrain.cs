using Orleans.Concurrency;
using Sluice.Catalogue;
using Sluice.Storage;

namespace Sluice.Jobs;

/// <param name="Schedule">Null once it has been removed.</param>
/// <param name="Next">The next tick.</param>
/// <param name="LastJob">The id of the latest tick's job.</param>
/// <param name="Starting">What that job is, for as long as it may not have been started in full.</param>
/// <param name="Commands">The ids of the last commands.</param>
[GenerateSerializer, Immutable, Alias("sluice.schedule-record")]
internal sealed record ScheduleRecord(
    Schedule? Schedule,
    DateTimeOffset Next,
    string? LastJob,
    Schedule? Starting,
    Guid[] Commands
);

/// <summary>Starts a job at each tick. A tick is stored before its job is started, under an id that makes starting it again harmless.</summary>
[Reentrant, GrainType(GrainTypes.Schedule)]
internal sealed class ScheduleGrain(GrainServices services, Shifts shifts)
    : DurableGrain<ScheduleRecord, object>(services, "schedule"),
        IScheduleGrain,
        IWakeable
{
    private const int MostItemBytes = 64 * 1024;
    private static readonly TimeSpan Late = TimeSpan.FromMinutes(1);

    private ScheduleRecord? _record;
    private RecentCommands _commands = null!;
    private WorkMark _mark = null!;
    private SharedTask _tick = null!;
    private int _setting;

    protected override bool IsAbsent => _record is null;

    private bool HasWork => _record is not (null or { Schedule: null, Starting: null });

    public async Task SetAsync(Schedule? schedule, Guid command)
    {
        var ticks = schedule is null ? null : Check(schedule);
        if (_record is null && schedule is null)
            return;
        _setting++;
        try
        {
            await Task.WhenAll(_mark.SetAsync(), _record is null ? _mark.ListAsync() : Task.CompletedTask);
            var (known, now) = (_record ?? new(null, default, null, null, []), Clock.UtcNow);
            if (_commands.Admit(command))
                _record = known with
                {
                    Schedule = schedule,
                    Next =
                        ticks is null || known.Schedule?.Recurrence == schedule!.Recurrence
                            ? known.Next
                            : ticks.After(now, now),
                };
            await CommitAsync();
        }
        finally
        {
            _setting--;
        }

        OnAlarm();
    }

    public async Task<ScheduleStatus?> GetStatusAsync()
    {
        var record = _record;
        await ConfirmAsync();
        return record?.Schedule is { } schedule
            ? new()
            {
                Name = Name,
                Handler = schedule.Job.Handler,
                Recurrence = schedule.Recurrence,
                Next = record.Next,
                LastJob = record.LastJob,
            }
            : null;
    }

    public async Task WakeAsync(Guid mark)
    {
        await _mark.TakeOverAsync(mark, HasWork, CommitAsync);
        OnAlarm();
    }

    protected override object Load(ScheduleRecord? record)
    {
        Fill(record);
        return this;
    }

    private void Fill(ScheduleRecord? record) =>
        (_record, _commands, _mark, _tick) = (
            record,
            new(record?.Commands),
            new(Calls, GrainTypes.Schedule, Name),
            new(TickAsync)
        );

    protected override ScheduleRecord? Snapshot() =>
        _record is null ? null : _record with { Commands = _commands.Snapshot() };

    protected override void OnAlarm()
    {
        if (_record?.Starting is not null || (_record?.Schedule is not null && Clock.UtcNow >= _record.Next))
            InBackground(_tick.JoinAsync());
        else if (HasWork)
            RingBy(Clock.Now + Time.Times.Min(_record!.Next - Clock.UtcNow, TimeSpan.FromDays(1)));
        else if (_setting == 0 && WritesStored == WritesBegun)
            _mark.Clear();
    }

    private Ticks Check(Schedule schedule)
    {
        shifts.CheckSettings(schedule.Job.Checked());
        Require.Between(schedule.Items.Length, 1, JobItem.MostPerCall, "The number of a recurring job's items");
        Require.Between(
            schedule.Items.Select((item, i) => (long)item.Checked(i).Json.StoredBytes() + item.Key.StoredBytes()).Sum(),
            0,
            MostItemBytes,
            "The size of a recurring job's items in bytes"
        );
        return new(schedule.Recurrence);
    }

    private async Task TickAsync()
    {
        await Task.Yield();
        if (_record is { Starting: null, Schedule: { } schedule } before)
        {
            var overlaps =
                !schedule.Recurrence.Overlap
                && before.LastJob is { } last
                && await Calls.CallAsync(() => Calls.Grains.GetJob(last).GetStatusAsync(), CancellationToken.None)
                    is { EndedAt: null };
            var (ticks, now) = (new Ticks(schedule.Recurrence), Clock.UtcNow);
            var missed =
                schedule.Recurrence.SkipMissed
                && now - before.Next > Late
                && ticks.After(now - Late, before.Next) > now;
            if (ReferenceEquals(_record, before) && now >= before.Next)
            {
                _record = before with { Next = ticks.After(now, before.Next) };
                if (!overlaps && !missed)
                    _record = _record with
                    {
                        LastJob = FormattableString.Invariant($"{Name}@{before.Next.UtcDateTime:yyyyMMdd'T'HHmmss'Z'}"),
                        Starting = schedule,
                    };
                await CommitAsync();
            }
        }

        if (_record is { Starting: { } starting, LastJob: { } id })
        {
            try
            {
                var job = new Job(Calls, id);
                await job.StartAsync(starting.Job, CancellationToken.None);
                await job.UploadAllAsync(starting.Items.ToAsyncEnumerable(), null, CancellationToken.None);
            }
            catch (Exception error)
                when (error is ArgumentException or SluiceConflictException or SluiceNotFoundException)
            {
                Logger.TickFailed(Name, error.Message);
            }

            _record = _record with { Starting = null };
            await CommitAsync();
        }

        RingBy(Clock.Now);
    }
}
