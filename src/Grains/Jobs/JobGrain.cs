using Orleans.Concurrency;
using Sluice.Catalogue;
using Sluice.Cluster;
using Sluice.Storage;

namespace Sluice.Jobs;

[Reentrant, GrainType(GrainTypes.Job)]
internal sealed partial class JobGrain(GrainServices services, ISilos silos, WorkerOptions options, Shifts shifts)
    : DurableGrain<JobRecord, object>(services, "job"),
        IJobGrain,
        IJobWork,
        IWakeable,
        IWatched
{
    /// <summary>Readers and producers park under this id, and are woken by every write.</summary>
    private static readonly Guid Readers = Guid.Empty;

    private readonly Pace _pace = new();
    private readonly Trend _trend = new();
    private JobMachine? _job;
    private JobRecord? _stored;
    private Guid _incarnation;
    private string? _context;
    private RecentCommands _commands = null!;
    private ItemLog _input = null!;
    private ResultLog _results = null!;
    private Payloads _payloads = null!;
    private WorkMark _mark = null!;
    private (string? Settings, string? Masked) _shown;

    protected override bool IsAbsent => _job is null;

    private JobMachine Machine =>
        _job is { Halt: not Halt.Deleted } ? _job : throw new SluiceNotFoundException($"There is no job '{Name}'.");

    private PagedLog<StoredItem> Items => _input.Log;

    private bool HasEnded => _job!.Done == Items.Count && (_job.InputComplete || _job.RefusesItems);

    public async Task<JobStatus> StartAsync(JobDefinition definition, Guid command = default)
    {
        ArgumentNullException.ThrowIfNull(definition);
        shifts.CheckSettings(definition.Checked());
        var context = Ambient.Capture();
        if (_job is null && !_deleted)
            await _mark.ListAsync();
        if (_deleted || _job?.Halt == Halt.Deleted)
            throw new SluiceUnavailableException($"An earlier job '{Name}' is still being deleted.");
        if (_job is null)
            Open(
                new(
                    Ids.New(),
                    JobMachine.NewJob(definition),
                    [],
                    new(0, []),
                    0,
                    new(0, []),
                    0,
                    0,
                    new(Clock.UtcNow, null, [], 0, default),
                    context,
                    []
                )
            );

        var known = Machine.Definition;
        if (known.Handler != definition.Handler)
            throw await ConflictAsync(
                $"Job '{Name}' runs the handler '{known.Handler}', not '{definition.Handler}'. Use another id."
            );
        if (known.Settings != definition.Settings && (known.Source is null || known.Source != definition.Source))
            throw await ConflictAsync($"Job '{Name}' was started with other settings. Use another id.");

        await CommandAsync(command, job =>
            job.Definition = definition with
            {
                Source = known.Source,
                StartPaused = known.StartPaused,
                StartAt = known.StartAt,
            }
        );
        return Describe(_stored!);
    }

    public async Task<JobStatus?> GetStatusAsync(TimeSpan wait = default)
    {
        CheckWait(wait);
        var wasAtRest = IsAtRest();
        await Parked.ParkUntilAsync(Readers, wait, () =>
            _stored is null or { Life.EndedAt: not null } || (IsAtRest() && !wasAtRest)
        );
        await ConfirmAsync();
        return _stored is null or { Progress.Halt: Halt.Deleted } ? null : Describe(_stored);

        bool IsAtRest() => _stored?.Progress is { Paused: true, Slots: [] };
    }

    public Task<Sample[]> GetTrendAsync() => Task.FromResult(_trend.ToArray());

    public Task WakeAsync(Guid mark) =>
        _mark.TakeOverAsync(mark, HasWork || _job is not null && !_reminder.IsSetFor(NextWakeUp), CommitAsync);

    protected override void CheckName() => Require.Name(Name, "job id");

    protected override object Load(JobRecord? record)
    {
        Fill(record);
        return this;
    }

    private void Fill(JobRecord? record)
    {
        _mark = new(Calls, GrainTypes.Job, Name);
        (_scan, _recruit, _endUnrun, _tidy) = (new(ScanAsync), new(RecruitAsync), new(EndUnrunAsync), new(TidyAsync));
        _watch = NewAlarm(Clock.Background, Watch);
        _calendar = NewAlarm(Clock, Watch);
        _reminder = new(Services.Reminders, this.GetGrainId(), Clock);
        if ((_stored = record) is null)
            return;
        Open(record!);
        Watch();
    }

    protected override JobRecord? Snapshot()
    {
        if (_job is null)
            return null;
        var progress = _job.Snapshot(Clock.Now);
        WorkerId[] workers =
        [
            .. _roster
                .Workers.Select(worker => worker.Id)
                .Where(id => progress.Slots.Any(slot => slot.Worker == id.Id)),
        ];
        _life = _life.Noting(progress, HasEnded, Clock.UtcNow);
        return new(
            _incarnation,
            progress,
            workers,
            Items.Snapshot(),
            _input.IdsIndexed,
            _results.Log.Snapshot(),
            _results.Indexed,
            _results.RetryBefore,
            _life,
            _context,
            _commands.Snapshot()
        );
    }

    protected override void OnStored(JobRecord? record)
    {
        _stored = record;
        Parked.WakeAll();
        if (record is null or { Progress.Halt: Halt.Deleted } || _job is null)
            return;
        InBackground(_input.StoredAsync(record.Items));
        InBackground(_results.StoredAsync(record.Results));
        _pace.Note(_job.Done, Clock.Background.Now);
        OnAlarm();
    }

    private static void CheckWait(TimeSpan wait) =>
        Require.Between(wait, TimeSpan.Zero, WaitRequest.LongestRound, "The wait");

    private void Open(JobRecord record)
    {
        (_incarnation, _context, _life, _commands) = (
            record.Incarnation,
            record.Context,
            record.Life,
            new(record.Commands)
        );
        _job = new(record.Progress, Clock.Now, Clock.Random);
        _roster = new(record.Workers, Clock.Background.Now);
        _input = new(Store, _incarnation, record.Items, record.IdsIndexed);
        _results = new(Store, _incarnation, record.Results, record.Indexed) { RetryBefore = record.RetryBefore };
        _payloads = new(Store, _incarnation);

        // A job that is being deleted may have lost the pages that these read, and needs neither.
        if (_job.Halt != Halt.Deleted)
            InBackground(Task.WhenAll(_input.Replay, _results.Replay));
    }

    /// <summary>A stale activation must not tell a caller that it is wrong.</summary>
    private async Task<SluiceConflictException> ConflictAsync(string message)
    {
        await ConfirmAsync();
        return new(message);
    }

    private JobStatus Describe(JobRecord record)
    {
        var (progress, definition) = (record.Progress, record.Progress.Definition);
        if (!ReferenceEquals(_shown.Settings, definition.Settings))
            _shown = (definition.Settings, Masking.Settings(definition.Settings));
        var left = record.Items.Count - progress.Succeeded - progress.Failed - progress.Cancelled;
        var rate = left == 0 || progress.Paused ? 0 : _pace.PerSecond(record.Items.Count - left, Clock.Background.Now);
        return new()
        {
            Id = Name,
            Definition = definition with { Settings = _shown.Masked },
            State =
                record.Life.EndedAt is not null
                    ? progress.Halt switch
                    {
                        Halt.None => JobState.Finished,
                        Halt.TooManyFailures => JobState.Stopped,
                        _ => JobState.Cancelled,
                    }
                : progress.Halt != Halt.None ? JobState.Running
                : progress.Paused ? JobState.Paused
                : Clock.UtcNow < definition.StartAt ? JobState.Scheduled
                : JobState.Running,
            Total = record.Items.Count,
            InputComplete = progress.InputComplete,
            Succeeded = progress.Succeeded,
            Failed = progress.Failed,
            Cancelled = progress.Cancelled,
            Running = progress.Slots.Length,
            Silos = progress
                .Slots.CountBy(slot => Array.Find(record.Workers, worker => worker.Id == slot.Worker)?.Silo ?? "")
                .ToDictionary(),
            Rate = rate,
            TimeLeft = rate > 0 ? TimeSpan.FromSeconds(Math.Min(Math.Ceiling(left / rate), 1e10)) : null,
            CreatedAt = record.Life.CreatedAt,
            EndedAt = record.Life.EndedAt,
            Problem =
                progress.Halt == Halt.TooManyFailures ? $"It stopped after {progress.Failed} of its items failed."
                : _noHandler && NeedsWorkers
                    ? $"No silo has the handler '{definition.Handler}'. Register it with AddJobHandler on a silo."
                : null,
        };
    }
}
