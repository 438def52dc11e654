using Sluice.Jobs;

namespace Sluice.Cli.Jobs;

/// <summary>What <c>sluice run</c> does about a job that the same command has begun before.</summary>
internal enum RunMode
{
    Resume,
    Again,
    RetryFailed,
}

/// <summary>Sets the job of a <c>sluice run</c> going, from whatever state an earlier run has left it in.</summary>
/// <param name="definition">The job.</param>
/// <param name="rows">Its items.</param>
/// <param name="rules">Its limit's new rules; null to keep those that it has.</param>
/// <param name="mode">What the user asked for.</param>
internal sealed class JobStarter(JobDefinition definition, CheckedRows rows, string[]? rules, RunMode mode)
{
    private static readonly TimeSpan PauseWorthMention = TimeSpan.FromSeconds(5);

    /// <summary>
    /// Whether the user named the limit. The one that is named after a host or a program needs no rules.
    /// </summary>
    public bool NamesLimit { get; init; }

    public string HowToResume =>
        mode switch
        {
            RunMode.Again => "Run the same command without --again to resume.",
            RunMode.RetryFailed => "Run the same command without --retry-failed to resume.",
            _ => "Run the same command to resume.",
        };

    /// <param name="session">The way to Sluice.</param>
    /// <param name="job">The job.</param>
    /// <param name="earlier">Its status, if it exists.</param>
    /// <param name="stopping">Gives up.</param>
    public async Task StartAsync(Session session, Job job, JobStatus? earlier, CancellationToken stopping)
    {
        var retries = false;
        if (earlier is { InputComplete: true })
        {
            retries = mode == RunMode.RetryFailed && Unsuccessful(earlier) > 0;
            if (earlier.EndedAt is not null && !retries)
            {
                SayFinished(job, earlier);
                return;
            }

            SayCarryingOn(job, earlier);
        }
        else if (mode == RunMode.RetryFailed)
        {
            throw new ArgumentException(
                "There is nothing to retry: no job was run from this file with this request. "
                    + "Leave --retry-failed out to send every row."
            );
        }

        await StoreAsync(job, stopping);
        await ApplyRulesAsync(session.Sluice.Limits, stopping);
        if (retries)
            await RetryAsync(job, earlier!);

        session.WorkOn(job.Id);
        await job.ResumeAsync(CancellationToken.None);
    }

    private static long Unsuccessful(JobStatus status) => status.Failed + status.Cancelled;

    private static void SayFinished(Job job, JobStatus status)
    {
        var orRetry = Unsuccessful(status) > 0 ? "--retry-failed to send the failed rows, or " : "";
        Terminal.Say(
            $"Job {job.Id} has finished already, so nothing is sent; these are its results. "
                + $"Add {orRetry}--again to send every row again."
        );
    }

    private static void SayCarryingOn(Job job, JobStatus status)
    {
        if (status.EndedAt is null)
        {
            var progress = $"{Terminal.Number(status.Done)} of {Terminal.Count(status.Total, "row")}";
            Terminal.Say($"Resuming job {job.Id}: {progress} done.");
        }
        else
        {
            Terminal.Say($"Retrying {Terminal.Count(Unsuccessful(status), "row")} of job {job.Id}.");
        }
    }

    private static async Task RetryAsync(Job job, JobStatus status)
    {
        if (status.EndedAt is null)
        {
            throw new ArgumentException(
                $"Job {job.Id} has rows that were not sent yet. Finish it without --retry-failed first, then retry."
            );
        }

        await job.RetryFailedAsync();
    }

    private async Task StoreAsync(Job job, CancellationToken stopping)
    {
        var status = await job.StartAsync(definition, stopping);
        if (!status.InputComplete)
            await job.UploadAllAsync(rows.Items().ToAsyncEnumerable(), null, stopping);
    }

    private async Task ApplyRulesAsync(LimitsClient limits, CancellationToken stopping)
    {
        var limit = definition.Limit!;
        if (rules is not null)
            await limits.SetAsync(limit, rules, stopping);

        var status = await limits.GetStatusAsync(limit, stopping);
        if (rules is null && status.Rules.Count > 0)
        {
            var kept = string.Join(" and ", status.Rules.Select(rule => rule.Rule));
            Terminal.Say($"The limit '{limit}' allows {kept}. Change that with --rate, or remove it with --rate none.");
        }

        var mayBeMisspelt = NamesLimit && rules is null && status.Rules.Count == 0;
        if (mayBeMisspelt)
            Terminal.Say($"The limit '{limit}' has no rules, so it holds nothing back. Check its name, or add --rate.");

        if (status.Paused || status.PausedFor > PauseWorthMention)
        {
            var howLong = status.Paused ? "" : $" for {Duration.Format(status.PausedFor)} ({status.Cause})";
            Terminal.Say($"The limit '{limit}' is paused{howLong}. End that with: sluice limits resume {limit}");
        }
    }
}
