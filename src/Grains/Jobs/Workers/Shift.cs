using System.Threading.Channels;
using Sluice.Time;

namespace Sluice.Jobs;

/// <summary>
/// One silo's work on one job, under one lease. It polls for items, runs them and reports them. When its lease runs out
/// it cancels its items and ends, before the job gives them to anyone else.
/// </summary>
/// <param name="jobId">The job.</param>
/// <param name="handler">The name of the handler that it was asked to run.</param>
/// <param name="runner">Runs that handler.</param>
/// <param name="earlier">What this silo's ending shifts on the job still run.</param>
/// <param name="services">The silo's services.</param>
internal sealed class Shift(string jobId, string handler, ItemRunner runner, Runs[] earlier, GrainServices services)
{
    /// <summary>How long cancelled items get to end.</summary>
    public static readonly TimeSpan CancelTime = TimeSpan.FromSeconds(2);

    private readonly IJobWork _job = services.Calls.Grains.Get<IJobWork>(GrainTypes.Job, jobId);
    private readonly Clock _clock = services.Calls.Clock.Background;
    private readonly Runs _runs = new(services.Calls.Clock.Background);
    private readonly Channel<RunReport> _reports = Channel.CreateUnbounded<RunReport>(new() { SingleReader = true });
    private readonly CancellationTokenSource _stopPolling = new();
    private readonly CancellationTokenSource _abort = new();
    private Guid _incarnation;

    public required WorkerId Id { get; init; }

    public string JobId => jobId;

    public string Handler => handler;

    public Runs Runs => _runs;

    public bool IsEnding => _runs.IsDraining;

    /// <summary>Lets the running items finish, and starts no others.</summary>
    public void Drain() => _runs.Drain();

    public void CancelItems() => _runs.CancelAll();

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
            await Task.WhenAny(Follow(_runs.AllEnded), GiveUpAfterAsync(polling));

            // The lease is kept until the last result is stored.
            _reports.Writer.Complete();
            await reporting.ConfigureAwait(Awaits.Quietly);
            await polling.ConfigureAwait(Awaits.Quietly);
        }

        await services.Calls.CallAsync(() => _job.LeaveAsync(Id), _abort.Token).ConfigureAwait(Awaits.Quietly);
        await _runs.AllEnded;
    }

    /// <summary>
    /// When the polls end, the items are cancelled. One that does not return is handed back all the same, or else the
    /// job would take this worker for dead, and blame the item.
    /// </summary>
    private async Task GiveUpAfterAsync(Task polling)
    {
        await polling.ConfigureAwait(Awaits.Quietly);
        if (!_runs.AllEnded.IsCompleted)
            await _clock.Delay(CancelTime);
    }

    /// <summary>Has a task end on this scheduler. Combined as it is, it would go on in the thread pool.</summary>
    private static async Task Follow(Task task) => await task;

    private void OnLeaseLost()
    {
        var running = _runs.Count;
        if (running > 0 && !_abort.IsCancellationRequested)
        {
            services.Logger.WorkerLostLease(jobId, running, PoolWatch.Blame);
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
            long lastRun = 0;
            while (true)
            {
                var (sentAt, reply) = await SendAsync(NextPoll(orders, lastRun));
                if (reply.Renewed)
                    lease.Extend(sentAt, Roster.Lease);
                orders = reply.Orders ?? orders;
                if (lease.Remaining == TimeSpan.Zero || reply.Dismissed || orders is null)
                    return;

                // It may have been asked, late, by an earlier job of this id.
                if (orders.Definition.Handler != handler)
                    return;

                _incarnation = orders.Incarnation;
                if (reply.Items is [.., var last])
                    lastRun = last.Run;
                Start(reply.Items, orders);
            }
        }
        finally
        {
            // Without polls the lease cannot be kept. A dismissed shift has no items to cancel.
            CancelItems();
        }
    }

    private Poll NextPoll(Orders? orders, long lastRun) =>
        new(
            Worker: Id,
            After: lastRun,
            Revision: orders?.Revision ?? Guid.Empty,
            TakesItems: !_runs.IsDraining,
            Busy: _runs.Count > 0,
            Incarnation: orders?.Incarnation
        );

    private Task<(TimeSpan SentAt, PollReply Reply)> SendAsync(Poll poll) =>
        services.Calls.CallAsync(
            async () =>
            {
                var sentAt = _clock.Now;
                return (sentAt, await _job.PollAsync(poll));
            },
            Roster.Round,
            _stopPolling.Token
        );

    private void Start(Assignment[] items, Orders orders)
    {
        foreach (var run in _runs.Admit(items, orders))
            _clock.Run(() => RunAsync(run, orders)).Ignore();
    }

    private async Task RunAsync(Runs.Run run, Orders orders)
    {
        foreach (var runs in earlier)
        {
            if (runs.FindEndOf(orders.Incarnation, run.Item.Index) is { } overrun)
                await WaitOutAsync(overrun, run);
        }

        var report = await runner.RunAsync(run.Item, orders, run.DontStart, run.Stop);
        _reports.Writer.TryWrite(report);
        _runs.End(run);
    }

    /// <summary>A handler that ignores its token holds up its own item, and no other.</summary>
    private async Task WaitOutAsync(Task overrun, Runs.Run run)
    {
        services.Logger.ItemOverruns(jobId, run.Item.Index);
        using var waitEnds = CancellationTokenSource.CreateLinkedTokenSource(run.DontStart, run.Stop);
        await Follow(overrun).WaitAsync(waitEnds.Token).ConfigureAwait(Awaits.Quietly);
    }

    private async Task ReportAsync()
    {
        try
        {
            // Runs that end during one report go out together in the next.
            while (await _reports.Reader.WaitToReadAsync(_abort.Token))
            {
                var reports = TakeReports();
                await services.Calls.CallAsync(() => _job.ReportAsync(Id, _incarnation, reports), _abort.Token);
            }
        }
        finally
        {
            // Without reports, polls would only keep the slots from the job.
            CancelItems();
            _clock.Cancel(_stopPolling);
        }
    }

    private RunReport[] TakeReports()
    {
        List<RunReport> reports = [];
        while (_reports.Reader.TryRead(out var report))
            reports.Add(report);
        return [.. reports];
    }
}
