using System.Threading.Channels;
using Sluice.Storage;
using Sluice.Time;

namespace Sluice.Jobs;

/// <summary>
/// One silo's work on one job, under one lease. It polls for items, runs them and reports them. When its lease runs out it
/// cancels its items and ends, before the job gives them to anyone else.
/// </summary>
internal sealed class Shift(string jobId, WorkerId id, ItemRunner runner, GrainServices services)
{
    private readonly IJobWork _job = services.Calls.Grains.Get<IJobWork>(GrainTypes.Job, jobId);
    private readonly Lock _gate = new();
    private readonly Clock _clock = services.Calls.Clock.Background;
    private readonly Channel<RunReport> _reports = Channel.CreateUnbounded<RunReport>(new() { SingleReader = true });
    private readonly TaskCompletionSource _allEnded = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly Dictionary<long, CancellationTokenSource> _runs = [];
    private readonly CancellationTokenSource _stopPolling = new();
    private readonly CancellationTokenSource _abort = new();

    // Cancelled to hand back the items that still wait for a permit.
    private CancellationTokenSource _dontStart = new();
    private volatile bool _draining;
    private bool _cancelled;
    private Guid _incarnation;

    public WorkerId Id => id;

    public bool IsEnding => _draining;

    private int Running
    {
        get
        {
            lock (_gate)
                return _runs.Count;
        }
    }

    /// <summary>Lets the running items finish, and starts no others.</summary>
    public void Drain()
    {
        lock (_gate)
        {
            _draining = true;
            _clock.Cancel(_dontStart);
            if (_runs.Count == 0)
                _allEnded.TrySetResult();
        }
    }

    public void CancelItems()
    {
        Drain();
        lock (_gate)
        {
            _cancelled = true;
            foreach (var run in _runs.Values)
                _clock.Cancel(run);
        }
    }

    /// <summary>Sends nothing more, because the silo is going.</summary>
    public void Abort()
    {
        _abort.Cancel();
        _stopPolling.Cancel();
    }

    public async Task WorkAsync()
    {
        var reporting = ReportAsync();
        using (var lease = new Lease(_clock, _clock.Now, Roster.Lease))
        using (lease.Lost.Register(OnLeaseLost))
        {
            var polling = PollAsync(lease);
            await _allEnded.Task;

            // The lease is kept until the last result is stored.
            _reports.Writer.Complete();
            await reporting.ConfigureAwait(Awaits.Quietly);
            _clock.Cancel(_stopPolling);
            await polling.ConfigureAwait(Awaits.Quietly);
        }

        await services.Calls.CallAsync(() => _job.LeaveAsync(id), _abort.Token).ConfigureAwait(Awaits.Quietly);
    }

    private void OnLeaseLost()
    {
        if (Running is > 0 and var running && !_abort.IsCancellationRequested)
        {
            services.Logger.WorkerLostLease(jobId, running);
            Telemetry.LostLeases.Add(1, new KeyValuePair<string, object?>("sluice.lease.kind", "worker"));
        }

        CancelItems();
        _stopPolling.Cancel();
    }

    private async Task PollAsync(Lease lease)
    {
        try
        {
            Orders? orders = null;
            for (long after = 0; ; )
            {
                var poll = new Poll(
                    id,
                    after,
                    orders?.Revision ?? Guid.Empty,
                    !_draining,
                    Running > 0,
                    orders?.Incarnation
                );
                var (sent, reply) = await services.Calls.CallAsync(
                    async () => (_clock.Now, await _job.PollAsync(poll)),
                    Roster.Round,
                    _stopPolling.Token
                );
                if (reply.Renewed)
                    lease.Extend(sent, Roster.Lease);
                if (lease.Remaining == TimeSpan.Zero || reply.Dismissed)
                    return;

                orders = reply.Orders ?? orders!;
                _incarnation = orders.Incarnation;
                after = reply.Items is [.., var last] ? last.Run : after;
                Start(reply.Items, orders);
            }
        }
        finally
        {
            // Without polls the lease cannot be kept. A dismissed shift has no items to cancel.
            CancelItems();
        }
    }

    private void Start(Assignment[] items, Orders orders)
    {
        CancellationToken dontStart;
        CancellationTokenSource[] stops = [.. items.Select(_ => new CancellationTokenSource())];
        lock (_gate)
        {
            // Items that come after the last has ended are not run; leaving hands them back.
            if (_allEnded.Task.IsCompleted)
                return;
            if (orders.Paused || _draining)
                _clock.Cancel(_dontStart);
            else if (_dontStart.IsCancellationRequested)
                _dontStart = new();
            dontStart = _dontStart.Token;
            foreach (var (item, stop) in items.Zip(stops))
                _runs.Add(item.Run, stop);
            foreach (var run in _cancelled ? [.. _runs.Keys] : orders.Cancelled)
            {
                if (_runs.TryGetValue(run, out var stop))
                    _clock.Cancel(stop);
            }
        }

        foreach (var (item, stop) in items.Zip(stops))
            _clock.Run(() => RunAsync(item, orders, dontStart, stop.Token)).Ignore();
    }

    private async Task RunAsync(Assignment item, Orders orders, CancellationToken dontStart, CancellationToken stop)
    {
        _reports.Writer.TryWrite(await runner.RunAsync(item, orders, dontStart, stop));
        lock (_gate)
        {
            if (_runs.Remove(item.Run) && _runs.Count == 0 && _draining)
                _allEnded.TrySetResult();
        }
    }

    private async Task ReportAsync()
    {
        try
        {
            // Runs that end during one report go out together in the next.
            while (await _reports.Reader.WaitToReadAsync(_abort.Token))
            {
                List<RunReport> batch = [];
                while (_reports.Reader.TryRead(out var report))
                    batch.Add(report);
                RunReport[] reports = [.. batch];
                await services.Calls.CallAsync(() => _job.ReportAsync(id, _incarnation, reports), _abort.Token);
            }
        }
        finally
        {
            CancelItems();
        }
    }
}
