using System.CommandLine;

namespace Sluice.Cli.Jobs;

/// <summary><c>sluice jobs</c>.</summary>
internal sealed class JobsCommand : Command
{
    private const int DefaultJobs = 50;

    private readonly Argument<string> _id = new("JOB") { Description = "The job's id." };
    private readonly Argument<string> _schedule = new("NAME") { Description = "The recurring job's name." };
    private readonly Option<int?> _count = Flags.Number(
        "--count",
        least: 1,
        most: int.MaxValue,
        "How many jobs at most. Default: 50."
    );
    private readonly Option<int?> _row = Flags.Number(
        "--row",
        least: 1,
        most: int.MaxValue,
        "Cancel only this row, counted from 1."
    );
    private readonly Option<int?> _parallel = Flags.Number(
        "--parallel",
        least: 1,
        most: JobDefinition.MostParallel,
        "How many rows run at once."
    );
    private readonly Option<string?> _out = Flags.Text(
        "--out",
        "FILE",
        "Write to a .jsonl or .csv file. Default: JSON Lines on standard output."
    );
    private readonly Option<bool> _failed = Flags.Switch("--only-failed", "Only the rows that did not succeed.");
    private readonly Option<bool> _asFinished = Flags.Switch(
        "--as-finished",
        "In the order in which they finished. Default: input order, up to the first unfinished row."
    );
    private readonly Option<bool> _follow = Flags.Switch("--follow", "Wait for the rest, until the job ends.");

    public JobsCommand()
        : base("jobs", "See and steer jobs.")
    {
        _parallel.Required = true;

        Add(new Verb("list", "List the jobs, newest first.", [_count], ListAsync));
        Add(new Verb("show", "Show a job's settings and progress.", [_id], ShowAsync));
        Add(
            new Verb(
                "watch",
                "Show a job's progress until it ends. In a data folder, this also runs it.",
                [_id],
                WatchAsync
            )
        );
        Add(new Verb("results", "Print the results so far.", [_id, _out, _failed, _asFinished, _follow], ResultsAsync));
        Add(new Verb("pause", "Start no more rows. Those that are running finish.", [_id], PauseAsync));
        Add(new Verb("resume", "End a pause.", [_id], ResumeAsync));
        Add(new Verb("cancel", "Cancel a job, or one of its rows.", [_id, _row], CancelAsync));
        Add(new Verb("set", "Change a job while it runs.", [_id, _parallel], SetAsync));
        Add(new Verb("retry", "Run the failed and cancelled rows again.", [_id], RetryAsync));
        Add(
            new Verb(
                "delete",
                "Delete a job with its rows and results. 'sluice run' would then send its file again.",
                [_id],
                DeleteAsync
            )
        );
        Add(new Verb("schedules", "List the recurring jobs.", [], ListSchedulesAsync));
        Add(new Verb("unschedule", "Remove a recurring job.", [_schedule], UnscheduleAsync));
        new KeptVerbs().AddTo(this);
    }

    private static async Task<int> ListSchedulesAsync(VerbCall call)
    {
        var schedules = await call.Sluice.Jobs.ListSchedulesAsync(call.Token).ToListAsync(call.Token);
        foreach (var schedule in schedules.Where(schedule => schedule.Warning is not null))
            Terminal.Say($"Recurring job {schedule.Name}: {schedule.Warning}");

        return call.Print.Schedules(schedules);
    }

    private Job NamedJob(VerbCall call) => call.Sluice.Jobs.Get(call.Get(_id));

    private async Task<int> ListAsync(VerbCall call)
    {
        var count = call.Get(_count) ?? DefaultJobs;
        var jobs = await call.Sluice.Jobs.ListAsync(call.Token).Take(count).ToListAsync(call.Token);

        if (!call.Session.IsEmbedded)
        {
            foreach (var stuck in jobs.Where(job => job is { Problem: not null, EndedAt: null }))
                Terminal.Say($"Job {stuck.Id} does not move on. {stuck.Problem}");
        }

        foreach (var job in jobs.Where(job => job is { Warning: not null, EndedAt: null }))
            Terminal.Say($"Job {job.Id}: {job.Warning}");

        return call.Print.Jobs(jobs);
    }

    private async Task<int> ShowAsync(VerbCall call)
    {
        var status = await NamedJob(call).GetStatusAsync(call.Token);
        if (!call.Session.IsEmbedded)
            return call.Print.Job(status);

        if (status.State == JobState.Running)
        {
            Terminal.Say(
                $"A job in a data folder runs only while a command follows it, such as: sluice jobs watch {status.Id}"
            );
        }

        // This command's silo works on no job, so an unfinished one is expected to stand still.
        if (status.EndedAt is null)
            status = status with { Problem = null };
        return call.Print.Job(status);
    }

    private async Task<int> WatchAsync(VerbCall call)
    {
        var job = NamedJob(call);
        call.Session.WorkOn(job.Id);
        var status = await job.GetStatusAsync(call.Token);
        if (status.State == JobState.Paused && call.Session.IsEmbedded)
            throw new ArgumentException($"Job {job.Id} is paused. Resume it first: sluice jobs resume {job.Id}");
        if (status is { Warning: not null, EndedAt: null })
            Terminal.Say(status.Warning);

        await ProgressView.ShowAsync(job, output: null, () => job.WaitAsync(call.Token));

        if (call.Print.AsJson)
            call.Print.Job(await job.GetStatusAsync(call.Token));
        return await JobFollower.SumUpAsync(job);
    }

    private async Task<int> ResultsAsync(VerbCall call)
    {
        using var output = new ResultOutput(call.Get(_out), inputPath: null);
        var follow = call.Get(_follow);
        if (follow)
            call.Session.WorkOn(call.Get(_id));

        var query = new ResultQuery { OnlyFailed = call.Get(_failed), AsFinished = call.Get(_asFinished) };
        await output.WriteAsync(NamedJob(call), query, follow, call.Token);
        return ExitCode.Success;
    }

    private async Task<int> PauseAsync(VerbCall call)
    {
        await NamedJob(call).PauseAsync(call.Token);
        return await ShowAsync(call);
    }

    private async Task<int> ResumeAsync(VerbCall call)
    {
        await NamedJob(call).ResumeAsync(call.Token);
        return await ShowAsync(call);
    }

    private async Task<int> CancelAsync(VerbCall call)
    {
        var job = NamedJob(call);
        if (call.Get(_row) is { } row)
        {
            await job.CancelItemAsync(row - 1, call.Token);
        }
        else
        {
            await job.CancelAsync(call.Token);
            await job.WaitAsync(call.Token);
        }

        return await ShowAsync(call);
    }

    private async Task<int> SetAsync(VerbCall call)
    {
        await NamedJob(call).SetParallelAsync(call.Get(_parallel)!.Value, call.Token);
        return await ShowAsync(call);
    }

    private async Task<int> RetryAsync(VerbCall call)
    {
        var job = NamedJob(call);
        await job.RetryFailedAsync(call.Token);
        await job.ResumeAsync(call.Token);
        return await ShowAsync(call);
    }

    private async Task<int> DeleteAsync(VerbCall call)
    {
        var id = call.Get(_id);
        var job = NamedJob(call);

        // Asking for the status refuses a job that does not exist.
        await job.GetStatusAsync(call.Token);
        await job.DeleteAsync(call.Token);
        return call.Print.Line(new { deleted = id }, $"Job {id} is deleted.");
    }

    private async Task<int> UnscheduleAsync(VerbCall call)
    {
        var name = call.Get(_schedule);
        await call.Sluice.Jobs.UnscheduleAsync(name, call.Token);
        return call.Print.Line(new { removed = name }, $"There is no recurring job {name} now.");
    }
}
