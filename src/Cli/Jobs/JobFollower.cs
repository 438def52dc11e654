using Sluice.Cluster;

namespace Sluice.Cli.Jobs;

/// <summary>Writes a job's results as they come and shows its progress, until it ends or the user interrupts.</summary>
internal static class JobFollower
{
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
        catch (Exception error)
            when (error is IOException || (error is OperationCanceledException && interrupted.IsCancellationRequested))
        {
            Terminal.Say(
                error is IOException
                    ? $"The results cannot be written: {error.Message}"
                    : "Stopping: the calls in flight are finishing. Press Ctrl-C again to leave at once."
            );
            var paused = await PauseAsync(job);
            Terminal.Say(
                $"Job {job.Id} is paused with {Terminal.Number(paused.Done)} of {Terminal.Count(paused.Total, "row")} done. {howToResume}"
            );
            return error is IOException ? ExitCode.Unavailable : ExitCode.Interrupted;
        }

        return await SumUpAsync(job);
    }

    /// <summary>Says how an ended job went. Gives the exit code.</summary>
    public static async Task<int> SumUpAsync(Job job)
    {
        var status = await job.GetStatusAsync();
        var first =
            status.Failed == 0
                ? null
                : await job.ReadPagesAsync(new() { OnlyFailed = true }, follow: false, default)
                    .SelectMany(page => page.Results)
                    .FirstOrDefaultAsync(result => !result.Cancelled);
        Terminal.Say(
            $"{Terminal.Count(status.Total, "row")}: {Terminal.Number(status.Succeeded)} succeeded, {Terminal.Number(status.Failed)} failed"
                + $"{(status.Cancelled > 0 ? $", {Terminal.Number(status.Cancelled)} cancelled" : "")}.{(status.Problem is null ? "" : " " + status.Problem)}"
                + (first is null ? "" : $" The first failure is row {first.Index + 1}: {first.Error}")
        );
        return status.Succeeded == status.Total ? ExitCode.Success : ExitCode.SomeFailed;
    }

    private static async Task<JobStatus> PauseAsync(Job job)
    {
        await job.PauseAsync();
        var status = await job.GetStatusAsync();
        while (status.Running > 0)
            status = await job.FindAsync(ClusterCalls.Round / 4, CancellationToken.None) ?? status with { Running = 0 };
        return status;
    }
}
