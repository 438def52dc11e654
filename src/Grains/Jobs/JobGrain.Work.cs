using Sluice.Storage;
using Sluice.Time;

namespace Sluice.Jobs;

// Finding workers, handing them items and taking their reports.
internal sealed partial class JobGrain
{
    private Roster _roster = null!;
    private SharedTask _scan = null!;
    private SharedTask _recruit = null!;
    private SharedTask _endUnrun = null!;
    private Alarm _watch = null!;
    private Guid _revision = Ids.New();
    private TimeSpan _recruitAt;
    private bool _recruited;
    private bool _noHandler;

    private bool NeedsWorkers =>
        _job is { Paused: false, Halt: Halt.None }
        && _job.Done < Items.Count
        && !(Clock.UtcNow < _job.Definition.StartAt);

    /// <summary>Whether the job must go on without anyone asking.</summary>
    private bool HasWork =>
        _job is not null
        && (
            _job.Slots.Count > 0
            || IsUntidy
            || (_job.Done < Items.Count && (_job.Halt != Halt.None || (!_job.Paused && !Sleeps)))
        );

    public async Task<PollReply> PollAsync(Poll poll)
    {
        if (_job is not { } job || (poll.Incarnation ?? _incarnation) != _incarnation)
        {
            await ConfirmAsync();
            return new([], null, Renewed: false, Dismissed: true);
        }

        var (id, arrived, writesBefore) = (poll.Worker.Id, Clock.Background.Now, WritesBegun);
        var worker = _roster.Heard(poll.Worker, poll.TakesItems, arrived);
        _watch.RingBy(arrived + Roster.Round);
        OnAlarm();
        await Parked.ParkUntilAsync(id, Roster.Round, () =>
            poll.Revision != _revision || News().Any() || IsDismissed()
        );

        // Only a write that began after the poll shows that no other activation has given this worker's items away.
        var hasItems = poll.Busy || HasItems();
        if (hasItems && WritesStored <= writesBefore && !(arrived - worker.RenewedAt < Roster.Round))
            await CommitAsync();
        var renewed = !hasItems || WritesStored > writesBefore;
        if (renewed)
            worker.RenewedAt = arrived;

        var orders =
            poll.Revision == _revision
                ? null
                : new Orders(
                    _revision,
                    _incarnation,
                    job.Definition,
                    job.Paused || job.Halt != Halt.None,
                    _context,
                    [.. job.Slots.Where(slot => slot.Cancelled).Select(slot => slot.Run)]
                );
        var news = News().OrderBy(slot => slot.Run).ToList();
        var items = new Assignment[news.Count];
        for (var i = 0; i < items.Length; i++)
            items[i] = new(
                news[i].Run,
                news[i].Work.Index,
                news[i].Work.Attempts + 1,
                await Items.ReadAsync(news[i].Work.Index),
                news[i].Work.Ticket,
                news[i].Work.Throttles
            );
        return new(items, orders, renewed, IsDismissed());

        IEnumerable<Slot> News() =>
            (_stored?.Progress.Slots ?? []).Where(slot =>
                slot.Worker == id && slot.Run > poll.After && job.IsRunning(slot.Run)
            );
        bool HasItems() => job.Slots.Any(slot => slot.Worker == id);

        // A worker waits a round for an open job's next item, and is then let go.
        bool IsDismissed() =>
            !NeedsWorkers
            && !HasItems()
            && (job is not { InputComplete: false, Paused: false, Halt: Halt.None } || !_mark.IsSet);
    }

    public async Task ReportAsync(WorkerId worker, Guid incarnation, RunReport[] reports)
    {
        if (_job is not { } job || incarnation != _incarnation)
        {
            // An activation that is making the job at the same time as its rival has an incarnation that will never be stored.
            await ConfirmAsync();
            return;
        }

        var halt = job.Halt;
        foreach (var report in reports)
        {
            while (_results.IsFull && job.Halt != Halt.Deleted)
                await _results.MakeRoomAsync(CommitAsync);
            var wasRunning = job.IsRunning(report.Run);
            if (job.End(report, worker.Silo, Clock.Now) is not { } result)
                Telemetry.Retries.Add(
                    wasRunning ? 1 : 0,
                    Telemetry.Outcome(
                        report.End switch
                        {
                            RunEnd.Failed => "failed",
                            RunEnd.Throttled => "throttled",
                            _ => "returned",
                        }
                    )
                );
            else if (job.Halt != Halt.Deleted)
                _results.Append(result);
        }

        _revision = job.Halt == halt ? _revision : Ids.New();
        OnAlarm();
        await CommitAsync();
    }

    public async Task LeaveAsync(WorkerId worker)
    {
        if (_job is null)
            return;
        _roster.Remove(worker.Id);
        var returned = _job.Dismiss(worker.Id, wentSilent: false, Clock.Now);
        _recruitAt = default;
        Watch();
        await (returned > 0 ? CommitAsync() : ConfirmAsync());
    }

    /// <summary>Fills the free slots, and reads ahead so that there are items to fill them with.</summary>
    protected override void OnAlarm()
    {
        if (_job is null or { Halt: Halt.Deleted })
            return;
        if (_job.HasUnrun)
            InBackground(_endUnrun.JoinAsync());
        if (!NeedsWorkers && _job.Halt == Halt.None)
            return;

        var now = Clock.Now;
        if (_recruited && _roster.Share(_job.Slots, Clock.Background.Now, worker => _job.TryStart(worker, now)))
            InBackground(CommitAsync());
        if (_job.NextDue > now)
            RingBy(_job.NextDue);
        if (Wanted() is not null)
            InBackground(_scan.JoinAsync());
    }

    private long? Wanted() =>
        _job is { Halt: not Halt.Deleted }
            ? _job.Backlog.Wanted(Items.Count, _job.Halt == Halt.None ? 2 * _job.Definition.Parallel : 1024)
            : null;

    private async Task ScanAsync()
    {
        // Yielding keeps a long search for a free key from holding up the workers' calls.
        await Task.Yield();
        for (; !Ended && Wanted() is { } first; await Task.Yield())
        {
            var (backlog, count) = (
                _job!.Backlog,
                (int)Math.Min(Items.Count - first, Items.PageSize - (first % Items.PageSize))
            );
            var places = await _results.FindAsync(first, count, _results.RetryBefore);
            var lanes = new long?[count];
            for (var i = 0; i < count; i++)
                lanes[i] = places[i] is null ? (await Items.ReadAsync(first + i)).Lane : null;
            backlog.Offer(first, lanes);
            OnAlarm();
        }
    }

    private async Task EndUnrunAsync()
    {
        await Task.Yield();
        while (_job is { HasUnrun: true })
        {
            if (_results.IsFull)
                await _results.MakeRoomAsync(CommitAsync);
            else if (_job.TryEndUnrun() is { } result)
                _results.Append(result);
        }

        InBackground(CommitAsync());
        OnAlarm();
    }

    /// <summary>Runs about once a second while the job has work: ends silent workers' leases, looks for more workers, and keeps the mark.</summary>
    private void Watch()
    {
        if (_job is null)
            return;
        var now = Clock.Background.Now;
        foreach (var worker in _roster.Workers.Where(worker => now >= worker.HeardAt + Roster.Lease).ToList())
            Expire(worker.Id);

        if (_trend.IsDue(now) && _mark.IsSet)
            _trend.Add(new(Clock.UtcNow, _job.Done, _job.Slots.Count), now);
        if (HasWork)
        {
            InBackground(_mark.SetAsync());
            if (now >= _recruitAt && (NeedsWorkers || _job.Slots.Count > 0))
                InBackground(_recruit.JoinAsync());
        }
        else if (_mark.IsSet && _changing == 0 && WritesStored == WritesBegun && _stored?.Progress.Slots is [])
        {
            // The mark stays until a reminder can take its place.
            if (_reminder.IsSetFor(NextWakeUp))
                _mark.Clear();
            else
                _reminder.SetAsync(NextWakeUp).Ignore();
            (_recruited, _recruitAt) = (false, default);
            _pace.Reset();
        }

        WatchCalendar();
        OnAlarm();
        if (_mark.IsSet)
            _watch.RingBy(Times.Min(now + Roster.Round, _roster.NextExpiry));
    }

    private void Expire(WorkerId worker)
    {
        _roster.Remove(worker.Id);
        if (_job?.Dismiss(worker.Id, wentSilent: true, Clock.Now) is > 0 and var count)
        {
            if (!options.IsOnlySilo)
                Logger.WorkerExpired(Name, worker.Silo, count);
            InBackground(CommitAsync());
        }
    }

    /// <summary>Asks every silo to join. No item starts before the first asking is over, so that the quickest silo does not get them all.</summary>
    private async Task RecruitAsync()
    {
        var handler = _job!.Definition.Handler;
        var joining = silos.Active.Select(silo => WorkerGrain.On(Calls.Grains, silo).JoinAsync(Name, handler)).ToList();
        joining.ForEach(task => task.Ignore());
        await Task.WhenAll((IEnumerable<Task>)joining)
            .WaitAsync(Roster.Round, Clock.Background.Provider)
            .ConfigureAwait(Awaits.Quietly);

        var joined = joining
            .Where(task => task.IsCompletedSuccessfully)
            .Select(task => task.Result)
            .OfType<WorkerId>()
            .ToList();
        foreach (var worker in joined.Where(id => _roster.Workers.All(known => known.Id != id)))
            _roster.Heard(worker, takesItems: true, Clock.Background.Now);

        // The lock on the data folder shows that the process of any other worker has ended.
        if (options.IsOnlySilo && joined is [var only])
            _roster.Workers.Select(worker => worker.Id).Where(id => id != only).ToList().ForEach(Expire);

        var noHandler = joined.Count == 0 && joining.TrueForAll(task => task.IsCompleted) && !_roster.Workers.Any();
        if (noHandler && !_noHandler && options.WorksOn(Name) && !shifts.Handlers.Contains(handler))
            Logger.NoHandler(Name, handler);
        _noHandler = noHandler;
        (_recruited, _recruitAt) = (true, Clock.Background.Now + (Roster.Round / 2));
        if (_job is not null)
            _pace.Note(_job.Done, Clock.Background.Now);
        OnAlarm();
    }
}
