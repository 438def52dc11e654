namespace Sluice.Cli.Jobs;

/// <summary>How the answers of <c>sluice jobs</c> are printed.</summary>
internal static class JobPrinting
{
    public static int Jobs(this Printer print, IReadOnlyList<JobStatus> jobs) =>
        print.Table(
            jobs,
            "There are no jobs. Start one with: sluice run FILE --url TEMPLATE",
            ["JOB", "HANDLER", "STATE", "TOTAL", "SUCCEEDED", "FAILED", "CANCELLED", "CREATED"],
            jobs.Select(JobRow)
        );

    public static int Job(this Printer print, JobStatus job) =>
        print.Facts(
            job,
            ("job", job.Id),
            ("state", Printer.Word(job.State)),
            ("problem", job.Problem),
            ("warning", job.Warning),
            ("handler", job.Definition.Handler),
            ("settings", job.Definition.Settings),
            ("parallel", job.Definition.Parallel),
            ("limit", job.Definition.Limit),
            ("total", job.InputComplete ? job.Total : $"{job.Total} so far"),
            ("succeeded", job.Succeeded),
            ("failed", job.Failed),
            ("cancelled", job.Cancelled > 0 ? job.Cancelled : null),
            ("running", job.Running > 0 ? RunningBySilo(job) : null),
            ("time left", job.TimeLeft is { } left ? Duration.Format(left) : null),
            ("created", Printer.Time(job.CreatedAt)),
            ("ended", job.EndedAt is { } ended ? Printer.Time(ended) : null)
        );

    public static int Schedules(this Printer print, IReadOnlyList<ScheduleStatus> schedules) =>
        print.Table(
            schedules,
            "There are no recurring jobs.",
            ["NAME", "HANDLER", "WHEN", "NEXT", "LAST JOB"],
            schedules.Select(ScheduleRow)
        );

    private static object?[] JobRow(JobStatus job) =>
        [
            job.Id,
            job.Definition.Handler,
            Printer.Word(job.State),
            job.Total,
            job.Succeeded,
            job.Failed,
            job.Cancelled,
            Printer.Time(job.CreatedAt),
        ];

    private static string RunningBySilo(JobStatus job) =>
        string.Join(", ", job.Silos.Select(silo => $"{silo.Value} on {silo.Key}"));

    private static object?[] ScheduleRow(ScheduleStatus schedule) =>
        [schedule.Name, schedule.Handler, When(schedule.Recurrence), Printer.Time(schedule.Next), schedule.LastJob];

    private static string When(Recurrence recurrence) =>
        recurrence.Every is { } every ? $"every {Duration.Format(every)}" : $"{recurrence.Cron} {recurrence.TimeZone}";
}
