using System.CommandLine;

namespace Sluice.Cli.Jobs;

/// <summary><c>sluice jobs</c>.</summary>
internal sealed class JobsCommand : Command
{
    private readonly Argument<string> _id = new("JOB") { Description = "The job's id." };
    private readonly Argument<string> _schedule = new("NAME") { Description = "The recurring job's name." };
    private readonly Option<int?> _count = Flags.Number(
        "--count",
        1,
        int.MaxValue,
        "How many jobs at most. Default: 50."
    );
    private readonly Option<int?> _row = Flags.Number(
        "--row",
        1,
        int.MaxValue,
        "Cancel only this row, counted from 1."
    );
    private readonly Option<int?> _parallel = Flags.Number(
        "--parallel",
        1,
        JobDefinition.MostParallel,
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
        Add(new Verb("list", "List the jobs, newest first.", [_count], async call =>
            {
                var jobs = await call
                    .Sluice.Jobs.ListAsync(call.Token)
                    .Take(call.Get(_count) ?? 50)
                    .ToListAsync(call.Token);
                foreach (
                    var job in jobs.Where(job =>
                        job is { Problem: not null, EndedAt: null } && !call.Session.IsEmbedded
                    )
                )
                    Terminal.Say($"Job {job.Id} does not move on. {job.Problem}");
                return call.Print.Table(
                    jobs,
                    "There are no jobs. Start one with: sluice run FILE --url TEMPLATE",
                    ["JOB", "HANDLER", "STATE", "TOTAL", "SUCCEEDED", "FAILED", "CANCELLED", "CREATED"],
                    jobs.Select(job =>
                        (object?[])
                            [
                                job.Id,
                                job.Definition.Handler,
                                Printer.Word(job.State),
                                job.Total,
                                job.Succeeded,
                                job.Failed,
                                job.Cancelled,
                                Printer.Time(job.CreatedAt),
                            ]
                    )
                );
            }));
        Add(Steer("show", "Show a job's settings and progress.", [], (_, _) => Task.CompletedTask));
        Add(
            new Verb(
                "watch",
                "Show a job's progress until it ends. In a data folder, this also runs it.",
                [_id],
                WatchAsync
            )
        );
        Add(new Verb("results", "Print the results so far.", [_id, _out, _failed, _asFinished, _follow], async call =>
            {
                using var output = new ResultOutput(call.Get(_out), null);
                if (call.Get(_follow))
                    call.Session.WorkOn(call.Get(_id));
                await output.WriteAsync(
                    Job(call),
                    new() { OnlyFailed = call.Get(_failed), AsFinished = call.Get(_asFinished) },
                    call.Get(_follow),
                    call.Token
                );
                return ExitCode.Success;
            }));
        Add(
            Steer("pause", "Start no more rows. Those that are running finish.", [], (job, call) =>
                job.PauseAsync(call.Token)
            )
        );
        Add(Steer("resume", "End a pause.", [], (job, call) => job.ResumeAsync(call.Token)));
        Add(Steer("cancel", "Cancel a job, or one of its rows.", [_row], async (job, call) =>
            {
                await (
                    call.Get(_row) is { } row ? job.CancelItemAsync(row - 1, call.Token) : job.CancelAsync(call.Token)
                );
                await (call.Get(_row) is null ? job.WaitAsync(call.Token) : Task.CompletedTask);
            }));
        Add(
            Steer("set", "Change a job while it runs.", [_parallel], (job, call) =>
                job.SetParallelAsync(call.Get(_parallel)!.Value, call.Token)
            )
        );
        Add(Steer("retry", "Run the failed and cancelled rows again.", [], async (job, call) =>
            {
                await job.RetryFailedAsync(call.Token);
                await job.ResumeAsync(call.Token);
            }));
        Add(
            new Verb(
                "delete",
                "Delete a job with its rows and results. 'sluice run' would then send its file again.",
                [_id],
                async call =>
                {
                    await Job(call).GetStatusAsync(call.Token);
                    await Job(call).DeleteAsync(call.Token);
                    return call.Print.Line(new { deleted = call.Get(_id) }, $"Job {call.Get(_id)} is deleted.");
                }
            )
        );
        Add(new Verb("schedules", "List the recurring jobs.", [], async call =>
            {
                var all = await call.Sluice.Jobs.ListSchedulesAsync(call.Token).ToListAsync(call.Token);
                return call.Print.Table(
                    all,
                    "There are no recurring jobs.",
                    ["NAME", "HANDLER", "WHEN", "NEXT", "LAST JOB"],
                    all.Select(one =>
                        (object?[])
                            [
                                one.Name,
                                one.Handler,
                                one.Recurrence.Every is { } every
                                    ? $"every {Duration.Format(every)}"
                                    : $"{one.Recurrence.Cron} {one.Recurrence.TimeZone}",
                                Printer.Time(one.Next),
                                one.LastJob,
                            ]
                    )
                );
            }));
        Add(new Verb("unschedule", "Remove a recurring job.", [_schedule], async call =>
            {
                await call.Sluice.Jobs.UnscheduleAsync(call.Get(_schedule), call.Token);
                return call.Print.Line(
                    new { removed = call.Get(_schedule) },
                    $"There is no recurring job {call.Get(_schedule)} now."
                );
            }));
    }

    private static int Show(VerbCall call, JobStatus job) =>
        call.Print.Facts(
            job,
            ("job", job.Id),
            ("state", Printer.Word(job.State)),
            ("problem", job.Problem),
            ("handler", job.Definition.Handler),
            ("settings", job.Definition.Settings),
            ("parallel", job.Definition.Parallel),
            ("limit", job.Definition.Limit),
            ("total", job.InputComplete ? job.Total : $"{job.Total} so far"),
            ("succeeded", job.Succeeded),
            ("failed", job.Failed),
            ("cancelled", job.Cancelled > 0 ? job.Cancelled : null),
            (
                "running",
                job.Running > 0 ? string.Join(", ", job.Silos.Select(silo => $"{silo.Value} on {silo.Key}")) : null
            ),
            ("time left", job.TimeLeft is { } left ? Duration.Format(left) : null),
            ("created", Printer.Time(job.CreatedAt)),
            ("ended", job.EndedAt is { } ended ? Printer.Time(ended) : null)
        );

    private Job Job(VerbCall call) => call.Sluice.Jobs.Get(call.Get(_id));

    private Verb Steer(string name, string description, Symbol[] inputs, Func<Job, VerbCall, Task> change) =>
        new(name, description, [_id, .. inputs], async call =>
        {
            await change(Job(call), call);
            var status = await Job(call).GetStatusAsync(call.Token);
            if (call.Session.IsEmbedded && status.State == JobState.Running)
                Terminal.Say(
                    $"A job in a data folder runs only while a command follows it, such as: sluice jobs watch {status.Id}"
                );
            return Show(
                call,
                status with
                {
                    Problem = call.Session.IsEmbedded && status.EndedAt is null ? null : status.Problem,
                }
            );
        });

    private async Task<int> WatchAsync(VerbCall call)
    {
        var job = Job(call);
        call.Session.WorkOn(job.Id);
        if (await job.GetStatusAsync(call.Token) is { State: JobState.Paused } && call.Session.IsEmbedded)
            throw new ArgumentException($"Job {job.Id} is paused. Resume it first: sluice jobs resume {job.Id}");
        await ProgressView.ShowAsync(job, null, () => job.WaitAsync(call.Token));
        if (call.Print.AsJson)
            Show(call, await job.GetStatusAsync(call.Token));
        return await JobFollower.SumUpAsync(job);
    }
}
