using Sluice.Cluster;
using Sluice.Time;

namespace Sluice.Jobs;

/// <summary>
/// Tells jobs that the outbox has rows for them. It carries no row and remembers no position, so any number may run,
/// and a slow commit is seen when it comes.
/// </summary>
/// <param name="outbox">The rows.</param>
/// <param name="services">The silo's services.</param>
/// <param name="isFirst">Whether this is the one silo that looks often. The others stand in for it.</param>
internal sealed class OutboxMover(IOutbox outbox, GrainServices services, Func<bool> isFirst)
{
    private const int NewJobsAtOnce = 256;
    private const int KeptJobsAtOnce = 64;

    /// <summary>A slow database is left alone for this many times as long as it took.</summary>
    private const int RestPerWork = 3;

    private static readonly TimeSpan QuickPace = TimeSpan.FromMilliseconds(25);
    private static readonly TimeSpan SlowPace = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan KeptPace = TimeSpan.FromSeconds(3);

    private readonly Clock _clock = services.Calls.Clock.Background;

    public async Task RunAsync(CancellationToken stopping)
    {
        await Task.WhenAll(WatchAsync(withKept: false, stopping), WatchAsync(withKept: true, stopping));
    }

    private async Task WatchAsync(bool withKept, CancellationToken stopping)
    {
        var most = withKept ? KeptJobsAtOnce : NewJobsAtOnce;
        Dictionary<string, Task> calls = [];
        var after = "";
        var wasFailing = false;
        while (!stopping.IsCancellationRequested)
        {
            var began = _clock.Now;
            var finding = outbox.FindJobsAsync(withKept, after, most);
            await ((Task)finding).ConfigureAwait(Awaits.Quietly);

            var isFailing = !finding.IsCompletedSuccessfully;
            var isNews = isFailing && !wasFailing && !withKept;
            if (isNews && !stopping.IsCancellationRequested)
                services.Logger.OutboxUnreadable(finding.Exception?.InnerException?.Message ?? "");
            wasFailing = isFailing;

            var jobs = isFailing ? [] : await finding;
            after = jobs.Count == most ? jobs[^1] : "";
            Tell(jobs, calls, stopping);

            var pause = withKept ? KeptPace : Pace(isFailing, took: _clock.Now - began);
            await _clock.Delay(pause, stopping).ConfigureAwait(Awaits.Quietly);
        }
    }

    private TimeSpan Pace(bool isFailing, TimeSpan took) =>
        isFailing || !isFirst() ? SlowPace : Times.Clamp(took * RestPerWork, QuickPace, SlowPace);

    /// <summary>Each job has a call of its own, which nothing waits for.</summary>
    private void Tell(List<string> jobs, Dictionary<string, Task> calls, CancellationToken stopping)
    {
        foreach (var (job, call) in calls)
        {
            if (call.IsCompleted)
                calls.Remove(job);
        }

        foreach (var job in jobs)
        {
            if (!calls.ContainsKey(job))
                calls[job] = TellAsync(job, stopping);
        }
    }

    private async Task TellAsync(string job, CancellationToken stopping)
    {
        var moving = MoveAsync(job, stopping);
        await moving.ConfigureAwait(Awaits.Quietly);

        // The rows are still there, so a later look finds them.
        if (!moving.IsCompletedSuccessfully)
            await _clock.Delay(SlowPace, stopping).ConfigureAwait(Awaits.Quietly);
    }

    private async Task MoveAsync(string job, CancellationToken stopping)
    {
        // The database counts characters in another way.
        if (job.Length > Require.MaxNameLength)
        {
            var problem = $"The job's id has {job.Length} characters; the most is {Require.MaxNameLength}.";
            if (await outbox.KeepAsync(job, problem) > 0)
                services.Logger.RowsKept(job, problem);
            return;
        }

        var grain = services.Calls.Grains.Get<IOutboxReader>(GrainTypes.Job, job);
        var hasMore = true;
        while (hasMore)
            hasMore = await services.Calls.CallAsync(grain.TakeRowsAsync, ClusterCalls.Round, stopping);
    }
}
