using Sluice.Storage;
using Sluice.Time;

namespace Sluice.Jobs;

/// <summary>Keeps a job's slots full: reads ahead, shares items among the workers, and takes their reports.</summary>
internal sealed class Dispatcher
{
    /// <summary>How many items a job that has halted reads ahead, to give each a result.</summary>
    private const int ReadAheadWhenHalted = 1024;

    private readonly DurableGrain _grain;
    private readonly JobContents _job;
    private readonly Recruiter _recruiter;
    private readonly SharedTask _recruit;
    private readonly SharedTask _readAhead;
    private readonly SharedTask _endUnrun;
    private readonly Alarm _nextDue;

    public Dispatcher(DurableGrain grain, JobContents job, Workforce workforce)
    {
        _grain = grain;
        _job = job;
        _recruiter = new Recruiter(grain, job, workforce);
        _recruit = new SharedTask(RecruitAsync);
        _readAhead = new SharedTask(ReadAheadAsync);
        _endUnrun = new SharedTask(EndUnrunAsync);
        _nextDue = grain.NewAlarm(grain.Clock, FillSlots);
    }

    /// <summary>Changes whenever the workers must be given their orders again.</summary>
    public Guid Revision { get; private set; } = Ids.New();

    public Pace Pace { get; } = new();

    public bool NeedsWorkers
    {
        get
        {
            var isEarly = _grain.Clock.UtcNow < _job.Definition.StartAt;
            return Machine.MayStartItems && _job.Unfinished > 0 && !isEarly;
        }
    }

    public bool LacksHandler => _recruiter.FoundNoHandler && NeedsWorkers;

    private JobMachine Machine => _job.Machine;

    private TimeSpan BackgroundNow => _grain.Clock.Background.Now;

    public void ReviseOrders() => Revision = Ids.New();

    /// <summary>Fills the free slots, and reads ahead so that there are items to fill them with.</summary>
    public void FillSlots()
    {
        if (_job.IsDeleted)
            return;
        if (Machine.HasUnrun)
            _grain.InBackground(_endUnrun.JoinAsync());
        if (!NeedsWorkers && Machine.Halt == Halt.None)
            return;

        var now = _grain.Clock.Now;
        if (_recruiter.HasAsked && _job.Roster.Share(Machine.Slots, BackgroundNow, id => Machine.TryStart(id, now)))
            _grain.InBackground(_grain.CommitAsync());
        if (Machine.Queue.NextDue > now)
            _nextDue.RingBy(Machine.Queue.NextDue);
        if (NextToRead() is not null)
            _grain.InBackground(_readAhead.JoinAsync());
    }

    public void NoteProgress()
    {
        Pace.Note(Machine.Done, BackgroundNow);
        FillSlots();
    }

    /// <summary>Ends runs, and completes when their results are stored together with their slots' next items.</summary>
    public async Task TakeReportsAsync(WorkerId worker, RunReport[] reports)
    {
        var halt = Machine.Halt;
        foreach (var report in reports)
        {
            while (_job.Results.IsFull && !_job.IsDeleted)
                await _job.Results.MakeRoomAsync(_grain.CommitAsync);
            TakeReport(worker, report);
        }

        if (Machine.Halt != halt)
            ReviseOrders();
        FillSlots();
        await _grain.CommitAsync();
    }

    /// <summary>Takes back the items of a worker that is leaving. Gives whether it had any.</summary>
    public bool LetGo(WorkerId worker)
    {
        _job.Roster.Remove(worker.Id);
        _recruiter.AskAgainSoon();
        return Machine.Dismiss(worker.Id, wentSilent: false, _grain.Clock.Now) > 0;
    }

    public void ExpireSilentWorkers(TimeSpan now) => _job.Roster.Silent(now).ForEach(_recruiter.Expire);

    public void RecruitIfDue(TimeSpan now)
    {
        if (_recruiter.IsDue(now) && (NeedsWorkers || Machine.Slots.Count > 0))
            _grain.InBackground(_recruit.JoinAsync());
    }

    /// <summary>The job has no work, so its next item begins afresh.</summary>
    public void Rest()
    {
        _recruiter.Reset();
        Pace.Reset();
    }

    private static string OutcomeOf(RunEnd end) =>
        end switch
        {
            RunEnd.Failed => "failed",
            RunEnd.Throttled => "throttled",
            _ => "returned",
        };

    private void TakeReport(WorkerId worker, RunReport report)
    {
        var wasRunning = Machine.IsRunning(report.Run);
        var result = Machine.End(report, worker.Silo, _grain.Clock.Now);
        if (result is null)
            Telemetry.Retries.Add(wasRunning ? 1 : 0, Telemetry.Outcome(OutcomeOf(report.End)));
        else if (!_job.IsDeleted)
            _job.Results.Append(result);
    }

    private async Task RecruitAsync()
    {
        await _recruiter.AskAsync();
        NoteProgress();
    }

    private long? NextToRead()
    {
        if (_job.IsDeleted)
            return null;
        var readyWanted = Machine.Halt == Halt.None ? 2 * _job.Definition.Parallel : ReadAheadWhenHalted;
        return Machine.Queue.Backlog.Wanted(_job.Items.Count, readyWanted);
    }

    private async Task ReadAheadAsync()
    {
        // Yielding keeps a long search for a free key from holding up the workers' calls.
        await Task.Yield();
        while (!_grain.Ended && NextToRead() is { } first)
        {
            // A retry makes a new backlog, which must not be given what was read for the old.
            var backlog = Machine.Queue.Backlog;
            backlog.Offer(first, await ReadLanesAsync(first));
            FillSlots();
            await Task.Yield();
        }
    }

    /// <summary>Gives each item's lane up to the end of its page, or null for an item that has its result.</summary>
    private async ValueTask<long?[]> ReadLanesAsync(long first)
    {
        var items = _job.Items;
        var count = (int)Math.Min(items.Count - first, items.PageSize - (first % items.PageSize));
        var places = await _job.Results.FindAsync(first, count, _job.Results.RetryBefore);
        var lanes = new long?[count];
        for (var i = 0; i < count; i++)
        {
            if (places[i] is null)
                lanes[i] = (await items.ReadAsync(first + i)).Lane;
        }

        return lanes;
    }

    private async Task EndUnrunAsync()
    {
        await Task.Yield();
        while (Machine.HasUnrun)
        {
            if (_job.Results.IsFull)
                await _job.Results.MakeRoomAsync(_grain.CommitAsync);
            else if (Machine.TryEndUnrun() is { } result)
                _job.Results.Append(result);
        }

        _grain.InBackground(_grain.CommitAsync());
        FillSlots();
    }
}
