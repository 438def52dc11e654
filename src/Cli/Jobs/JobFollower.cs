using Sluice.Cluster;

namespace Sluice.Cli.Jobs;

/// <summary>Writes a job's results as they come and shows its progress, until it ends or the user interrupts.</summary>
internal static class JobFollower
{
    private static readonly TimeSpan StatusWait = ClusterCalls.Round / 4;

    /// <returns>The exit code.</returns>
    public static async Task<int> FollowAsync(
        Job job,
        ResultOutput output,
        string howToResume,
        CancellationToken interrupted
    )
    {
        try
        {
            await ProgressView.ShowAsync(job, output, () => output.WriteAsync(job, new(), follow: true, interrupted));
        }
        catch (IOException error)
        {
            Terminal.Say($"The results cannot be written: {error.Message}");
            await PauseAsync(job, howToResume);
            return ExitCode.Unavailable;
        }
        catch (OperationCanceledException) when (interrupted.IsCancellationRequested)
        {
            Terminal.Say("Stopping: the calls in flight are finishing. Press Ctrl-C again to leave at once.");
            await PauseAsync(job, howToResume);
            return ExitCode.Interrupted;
        }

        return await SumUpAsync(job);
    }

    /// <summary>Says how an ended job went. Gives the exit code.</summary>
    public static async Task<int> SumUpAsync(Job job)
    {
        var status = await job.GetStatusAsync();
        var firstFailure = status.Failed == 0 ? null : await FindFirstFailureAsync(job);
        Terminal.Say(Summary(status, firstFailure));
        return status.Succeeded == status.Total ? ExitCode.Success : ExitCode.SomeFailed;
    }

    private static ValueTask<ItemResult?> FindFirstFailureAsync(Job job)
    {
        var pages = job.ReadPagesAsync(new() { OnlyFailed = true }, follow: false, CancellationToken.None);
        return pages.SelectMany(page => page.Results).FirstOrDefaultAsync(result => !result.Cancelled);
    }

    private static string Summary(JobStatus status, ItemResult? firstFailure)
    {
        var counts = $"{Terminal.Number(status.Succeeded)} succeeded, {Terminal.Number(status.Failed)} failed";
        if (status.Cancelled > 0)
            counts += $", {Terminal.Number(status.Cancelled)} cancelled";

        var summary = $"{Terminal.Count(status.Total, "row")}: {counts}.";
        if (status.Problem is not null)
            summary += $" {status.Problem}";
        if (status.Warning is not null)
            summary += $" {status.Warning}";
        if (firstFailure is not null)
            summary += $" The first failure is row {firstFailure.Index + 1}: {firstFailure.Error}";
        return summary;
    }

    /// <summary>Pauses the job, waits for its running rows, and says how far it has come.</summary>
    private static async Task PauseAsync(Job job, string howToResume)
    {
        await job.PauseAsync();
        var status = await job.GetStatusAsync();
        while (status.Running > 0)
        {
            var later = await job.FindAsync(StatusWait, CancellationToken.None);
            if (later is null)
                break;
            status = later;
        }

        var progress = $"{Terminal.Number(status.Done)} of {Terminal.Count(status.Total, "row")}";
        Terminal.Say($"Job {job.Id} is paused with {progress} done. {howToResume}");
    }
}
