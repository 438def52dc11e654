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
    private readonly CancellationTokenSource _cancelItems = new();
    private readonly CancellationTokenSource _stopPolling = new();
    private readonly CancellationTokenSource _abort = new();

    // Cancelled to hand back the items that still wait for a permit.
    private CancellationTokenSource _dontStart = new();
    private volatile bool _draining;
    private int _running;

    public WorkerId Id => id;

    public bool IsEnding => _draining;

    private int Running => Volatile.Read(ref _running);

    /// <summary>Lets the running items finish, and starts no others.</summary>
    public void Drain()
    {
        lock (_gate)
        {
            _draining = true;
            _dontStart.CancelAsync().Ignore();
            if (_running == 0)
                _allEnded.TrySetResult();
        }
    }

    public void CancelItems()
    {
        Drain();
        _cancelItems.CancelAsync().Ignore();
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
            await reporting.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            await _stopPolling.CancelAsync();
            await polling.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }

        await services.Calls.CallAsync(() => _job.LeaveAsync(id), _abort.Token).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
    }

    private void OnLeaseLost()
    {
        if (Running is > 0 and var running && !_abort.IsCancellationRequested)
            services.Logger.WorkerLostLease(jobId, running);
        CancelItems();
        _stopPolling.Cancel();
    }

    private async Task PollAsync(Lease lease)
    {
        try
        {
            Orders? orders = null;
            for (long after = 0; ;)
            {
                var poll = new Poll(id, after, orders?.Revision ?? Guid.Empty, !_draining, Running > 0);
                var (sent, reply) = await services.Calls.CallAsync(async () => (_clock.Now, await _job.PollAsync(poll)), Roster.Round, _stopPolling.Token);
                if (reply.Renewed)
                    lease.Extend(sent, Roster.Lease);
                if (lease.Remaining == TimeSpan.Zero || reply.Dismissed)
                    return;

                orders = reply.Orders ?? orders!;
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
        lock (_gate)
        {
            // Items that come after the last has ended are not run; leaving hands them back.
            if (_allEnded.Task.IsCompleted)
                return;
            if (orders.Paused || _draining)
                _dontStart.CancelAsync().Ignore();
            else if (_dontStart.IsCancellationRequested)
                _dontStart = new();
            (dontStart, _running) = (_dontStart.Token, _running + items.Length);
        }

        foreach (var item in items)
            Task.Run(() => RunAsync(item, orders, dontStart), CancellationToken.None).Ignore();
    }

    private async Task RunAsync(Assignment item, Orders orders, CancellationToken dontStart)
    {
        _reports.Writer.TryWrite(await runner.RunAsync(item, orders, dontStart, _cancelItems.Token));
        lock (_gate)
        {
            if (--_running == 0 && _draining)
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
                await services.Calls.CallAsync(() => _job.ReportAsync(id, reports), _abort.Token);
            }
        }
        finally
        {
            CancelItems();
        }
    }
}
