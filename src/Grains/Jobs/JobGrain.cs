using Orleans.Concurrency;
using Sluice.Catalogue;
using Sluice.Storage;

namespace Sluice.Jobs;

[Reentrant, GrainType(GrainTypes.Job)]
internal sealed partial class JobGrain(GrainServices services, IClusterMembershipService membership, WorkerOptions options, Shifts shifts)
    : DurableGrain<JobRecord>(services, "job"), IJobGrain, IJobWork, IWakeable
{
    /// <summary>Readers park under this id, and are woken by every write.</summary>
    private static readonly Guid Readers = Guid.Empty;

    private JobMachine? _job;
    private JobRecord? _stored;
    private Guid _incarnation;
    private PagedLog<StoredItem> _items = null!;
    private ResultLog _results = null!;
    private Payloads _payloads = null!;
    private WorkMark _mark = null!;

    protected override bool IsAbsent => _job is null;

    private JobMachine Machine => _job ?? throw new SluiceNotFoundException($"There is no job '{Name}'.");

    private bool IsFinished => Machine.InputComplete && Machine.Done == _items.Count;

    /// <summary>Whether the job must go on without anyone asking.</summary>
    private bool HasWork => _job is not null && (_job.Slots.Count > 0 || (!_job.Paused && _job.Done < _items.Count));

    public async Task<JobStatus> StartAsync(JobDefinition definition)
    {
        ArgumentNullException.ThrowIfNull(definition);
        shifts.CheckSettings(definition.Checked());
        if (_job is null)
            await _mark.ListAsync();
        if (_job is null)
            Open(new(Guid.NewGuid(), JobMachine.NewJob(definition), [], new(0, []), new(0, []), 0));

        var known = Machine.Definition;
        if (known.Handler != definition.Handler || known.Settings != definition.Settings)
        {
            await ConfirmAsync();
            throw new SluiceConflictException(known.Handler != definition.Handler
                ? $"Job '{Name}' runs the handler '{known.Handler}', not '{definition.Handler}'. Use another id."
                : $"Job '{Name}' was started with other settings. Use another id.");
        }

        await ChangeOrdersAsync(job => job.Definition = definition with { Source = known.Source, StartPaused = known.StartPaused });
        return Describe(_stored!);
    }

    public Task PauseAsync() => ChangeOrdersAsync(job => job.Paused = true);

    public Task ResumeAsync() => ChangeOrdersAsync(job => job.Paused = false);

    public async Task<JobStatus?> GetStatusAsync(TimeSpan wait = default)
    {
        Require.Between(wait, TimeSpan.Zero, WaitRequest.LongestRound, "The wait");
        var wasAtRest = IsAtRest();
        await Parked.ParkUntilAsync(Readers, wait, () => _stored is null || IsStoredFinished(_stored) || (IsAtRest() && !wasAtRest));
        await ConfirmAsync();
        return _stored is null ? null : Describe(_stored);

        bool IsAtRest() => _stored?.Progress is { Paused: true, Slots: [] };
    }

    public Task WakeAsync(Guid mark) => _mark.TakeOverAsync(mark, HasWork, CommitAsync);

    protected override void CheckName() => Require.Name(Name, "job id");

    protected override void Load(JobRecord? record)
    {
        _mark = new(Calls, GrainTypes.Job, Name);
        _scan = new(ScanAsync);
        _recruit = new(RecruitAsync);
        _watch = NewAlarm(Clock.Background, Watch);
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
        WorkerId[] workers = [.. _roster.Workers.Select(worker => worker.Id).Where(id => progress.Slots.Any(slot => slot.Worker == id.Id))];
        return new(_incarnation, progress, workers, _items.Snapshot(), _results.Log.Snapshot(), _results.Indexed);
    }

    protected override void OnStored(JobRecord? record)
    {
        if ((_stored = record) is null)
            return;
        InBackground(_items.StoredAsync(record!.Items));
        InBackground(_results.StoredAsync(record.Results));
        Parked.WakeAll();
        OnAlarm();
    }

    private static bool IsStoredFinished(JobRecord record) => record.Progress.InputComplete && record.Progress.Succeeded + record.Progress.Failed == record.Items.Count;

    private void Open(JobRecord record)
    {
        _incarnation = record.Incarnation;
        _job = new(record.Progress, Clock.Now, Clock.Random);
        _roster = new(record.Workers, Clock.Background.Now);
        _items = new(Store, "job-items", _incarnation.ToString("N"), 64, record.Items, cachedPages: 64);
        _results = new(Store, _incarnation, record.Results, record.Indexed);
        _payloads = new(Store, _incarnation);
        InBackground(_results.Replay);
    }

    /// <summary>Changes what the workers must know.</summary>
    private Task ChangeOrdersAsync(Action<JobMachine> change) => ChangeAsync(() =>
    {
        change(Machine);
        _revision = Guid.NewGuid();
    });

    /// <summary>Makes and stores a change that may give the job work, which needs the mark first.</summary>
    private async Task ChangeAsync(Action change)
    {
        _ = Machine;
        _changing++;
        try
        {
            await _mark.SetAsync();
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

    private JobStatus Describe(JobRecord record) => new()
    {
        Definition = record.Progress.Definition,
        State = IsStoredFinished(record) ? JobState.Finished : record.Progress.Paused ? JobState.Paused : JobState.Running,
        Total = record.Items.Count,
        InputComplete = record.Progress.InputComplete,
        Succeeded = record.Progress.Succeeded,
        Failed = record.Progress.Failed,
        Running = record.Progress.Slots.Length,
        Problem = _noHandler && HasWork ? $"No silo has the handler '{record.Progress.Definition.Handler}'. Register it with AddJobHandler on a silo." : null,
    };
}
