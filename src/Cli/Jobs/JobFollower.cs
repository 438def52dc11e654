using Sluice.Cluster;

namespace Sluice.Cli.Jobs;

/// <summary>Writes a job's results as they come and shows its progress, until it finishes or the user interrupts.</summary>
internal static class JobFollower
{
    /// <returns>The exit code.</returns>
    public static async Task<int> FollowAsync(Job job, ResultOutput output, string howToResume, CancellationToken interrupted)
    {
        string? firstFailure = null;
        try
        {
            await ProgressView.ShowAsync(job, output, async () =>
            {
                await foreach (var page in job.ReadPagesAsync(0, interrupted))
                {
                    output.Write(page.Results);
                    firstFailure ??= page.Results.Where(result => !result.Succeeded).Select(result => $"row {result.Index + 1}: {result.Error}").FirstOrDefault();
                }
            });
        }
        catch (Exception error) when (error is IOException || (error is OperationCanceledException && interrupted.IsCancellationRequested))
        {
            Terminal.Say(error is IOException
                ? $"The results cannot be written: {error.Message}"
                : "Stopping: the calls in flight are finishing. Press Ctrl-C again to leave at once.");
            var paused = await PauseAsync(job);
            Terminal.Say($"Job {job.Id} is paused with {Terminal.Number(paused.Succeeded + paused.Failed)} of {Terminal.Count(paused.Total, "row")} done. {howToResume}");
            return error is IOException ? ExitCode.Unavailable : ExitCode.Interrupted;
        }

        output.Complete();
        var status = await job.GetStatusAsync(CancellationToken.None);
        Terminal.Say($"{Terminal.Count(status.Total, "row")}: {Terminal.Number(status.Succeeded)} succeeded, {Terminal.Number(status.Failed)} failed.{(firstFailure is null ? "" : $" The first failure is {firstFailure}")}");
        return status.Failed == 0 ? ExitCode.Success : ExitCode.SomeFailed;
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
