using System.CommandLine;
using Sluice.Cli.Files;
using Sluice.Jobs;
using Sluice.Limits;

namespace Sluice.Cli.Jobs;

/// <summary><c>sluice run</c>: checks a file, stores it as a job, and follows that job to its end.</summary>
internal sealed class RunCommand : Command
{
    private readonly ActionFlags _action = new();
    private readonly Argument<string> _file = new("FILE")
    {
        Description = "CSV, TSV, JSON Lines, a JSON array, or a plain list. - is standard input.",
    };
    private readonly Option<string[]> _rates = Flags.Repeated(
        "--rate",
        "RULE",
        "A rule such as 20/min or '100/s burst 10'. Repeatable. The limit keeps it until the next --rate; 'none' removes it."
    );
    private readonly Option<string?> _limit = Flags.Text(
        "--limit",
        "NAME",
        "The limit to share. Default: the URL's host, or the program's name."
    );
    private readonly Option<int?> _parallel = Flags.Number(
        "--parallel",
        1,
        JobDefinition.MostParallel,
        "How many rows run at once. Default: 10."
    );
    private readonly Option<string?> _key = Flags.Text(
        "--key",
        "COLUMN",
        "Rows with one value in this column run one at a time, in order."
    );
    private readonly Option<bool> _lockKeys = Flags.Switch(
        "--lock-keys",
        "Also hold the cluster's lock of each row's key, which excludes other jobs and code."
    );
    private readonly Option<int?> _attempts = Flags.Number(
        "--attempts",
        1,
        100,
        "How often a row is tried. Default: 3."
    );
    private readonly Option<TimeSpan?> _timeout = Flags.Time(
        "--timeout",
        "For one attempt, from when it starts to run. Default: 30s for a request, and none for a program."
    );
    private readonly Option<int?> _stopAfter = Flags.Number(
        "--stop-after",
        1,
        int.MaxValue,
        "Stop once N rows have failed. Default: never."
    );
    private readonly Option<int?> _stopAbove = Flags.Number(
        "--stop-above",
        0,
        100,
        "Stop once more than N percent of the finished rows, of at least 20, have failed. Default: never."
    );
    private readonly Option<string?> _out = Flags.Text(
        "--out",
        "FILE",
        "Write the results to a .jsonl or .csv file. Default: JSON Lines on standard output."
    );
    private readonly Option<string?> _job = Flags.Text(
        "--job",
        "ID",
        "The job's id. Default: made from the file's path and the request."
    );
    private readonly Option<bool> _retryFailed = Flags.Switch(
        "--retry-failed",
        "Send the rows that failed again, and no others."
    );
    private readonly Option<bool> _again = Flags.Switch(
        "--again",
        "Start a new job, even if these rows were sent before."
    );
    private readonly Option<bool> _dryRun = Flags.Switch(
        "--dry-run",
        "Check the file and print what would be done for each row, but do and store nothing."
    );
    private readonly Option<string?> _format = Flags
        .Text("--format", "FORMAT", "The file's format. Default: found from the file.")
        .AcceptOnlyFromAmong(InputFile.Formats);
    private readonly Option<string?> _encoding = Flags.Text(
        "--encoding",
        "NAME",
        "The file's encoding. Default: found from the file."
    );
    private readonly Option<string?> _delimiter = Flags.Text(
        "--delimiter",
        "CHARACTER",
        "What separates cells. Default: found from the file."
    );

    public RunCommand()
        : base("run", "Call a URL or run a program for each row of a file: in parallel, within a rate, and resumably.")
    {
        Add(_file);
        _action.AddTo(this);
        foreach (
            var option in (Option[])
                [
                    _rates,
                    _limit,
                    _parallel,
                    _key,
                    _lockKeys,
                    _attempts,
                    _timeout,
                    _stopAfter,
                    _stopAbove,
                    _out,
                    _job,
                    _retryFailed,
                    _again,
                    _dryRun,
                    _format,
                    _encoding,
                    _delimiter,
                ]
        )
            Add(option);
        Session.AddFlags(this);
        SetAction(RunAsync);
    }

    private static int DryRun(CheckedRows rows, RowAction action)
    {
        using var output = new StreamWriter(Console.OpenStandardOutput());
        foreach (var (index, item) in rows.Items().Index())
        {
            var preview = action.Preview(new(System.Text.Json.JsonElement.Parse(item.Json), _ => "***"))();
            output.Write(
                JobJson.Write(preview.Prepend(new("key", item.Key)).Prepend(new("row", index + 1)).ToDictionary())
                    + "\n"
            );
        }

        output.Flush();
        Terminal.Say($"{Terminal.Count(rows.Count, "row")} can be sent. This was a dry run, so none was.");
        return ExitCode.Success;
    }

    private static string[]? ReadRules(string[] rates) =>
        rates is [] ? null
        : Array.Find(Rule.ParseAll(rates = rates is ["none"] ? [] : rates), rule => rule.Cost != Costs.Calls)
            is { } costly
            ? throw new ArgumentException(
                $"The rule '{costly.Text}' counts {costly.Cost}, which rows do not state. --rate takes rules that count calls."
            )
        : rates;

    private static async Task ApplyRulesAsync(
        LimitsClient limits,
        string limit,
        string[]? rules,
        CancellationToken cancellationToken
    )
    {
        if (rules is not null)
            await limits.SetAsync(limit, rules, cancellationToken);
        var status = await limits.GetStatusAsync(limit, cancellationToken);
        if (rules is null && status.Rules is [_, ..] kept)
            Terminal.Say(
                $"The limit '{limit}' allows {string.Join(" and ", kept.Select(rule => rule.Rule))}. Change that with --rate, or remove it with --rate none."
            );
        if (status.Paused || status.PausedFor > TimeSpan.FromSeconds(5))
            Terminal.Say(
                $"The limit '{limit}' is paused{(status.Paused ? "" : $" for {Duration.Format(status.PausedFor)} ({status.Cause})")}. End that with: sluice limits resume {limit}"
            );
    }

    private async Task<int> RunAsync(ParseResult parsed)
    {
        var (rules, key, again, retry) = (
            ReadRules(parsed.GetValue(_rates) ?? []),
            parsed.GetValue(_key),
            parsed.GetValue(_again),
            parsed.GetValue(_retryFailed)
        );
        if (again && retry)
            throw new ArgumentException("Give --again or --retry-failed, not both.");
        if (parsed.GetValue(_lockKeys) && key is null)
            throw new ArgumentException("--lock-keys needs --key.");

        string[] columns =
        [
            .. _action
                .Read(parsed, textCells: false)
                .Placeholders.Where(placeholder => !placeholder.IsSecret)
                .Select(placeholder => placeholder.Name)
                .Append(key)
                .OfType<string>()
                .Distinct(),
        ];
        using var file = new InputFile(
            parsed.GetRequiredValue(_file),
            columns,
            new(parsed.GetValue(_format), parsed.GetValue(_encoding), parsed.GetValue(_delimiter)),
            Terminal.Say
        );
        var action = _action.Read(parsed, file.IsText);
        var rows = new CheckedRows(file, key, cells => action.Preview(cells));
        var identity = new RunIdentity(file, rows, action.Identity, key, parsed.GetValue(_job));
        var definition = Define(parsed, action, identity);
        using var output = new ResultOutput(parsed.GetValue(_out), file.FullPath);
        if (parsed.GetValue(_dryRun))
            return DryRun(rows, action);

        using var interruption = new Interruption();
        var stopping = interruption.Token;
        await using var session = await Session.OpenAsync(parsed, stopping);
        var (job, status) = await identity.FindAsync(session.Sluice.Jobs, again, stopping);
        if (retry && status is not { InputComplete: true })
            throw new ArgumentException(
                "There is nothing to retry: no job was run from this file with this request. Leave --retry-failed out to send every row."
            );

        var unsuccessful = status?.Failed + status?.Cancelled ?? 0;
        if (status is { EndedAt: not null, InputComplete: true } && !(retry && unsuccessful > 0))
        {
            Terminal.Say(
                $"Job {job.Id} has finished already, so nothing is sent; these are its results. Add {(unsuccessful > 0 ? "--retry-failed to send the failed rows, or " : "")}--again to send every row again."
            );
        }
        else
        {
            if (status is { InputComplete: true })
                Terminal.Say(
                    status.EndedAt is null
                        ? $"Resuming job {job.Id}: {Terminal.Number(status.Done)} of {Terminal.Count(status.Total, "row")} done."
                        : $"Retrying {Terminal.Count(unsuccessful, "row")} of job {job.Id}."
                );
            if (!(await job.StartAsync(definition, stopping)).InputComplete)
                await job.UploadAllAsync(rows.Items().ToAsyncEnumerable(), null, stopping);
            await ApplyRulesAsync(session.Sluice.Limits, definition.Limit!, rules, stopping);
            if (retry && unsuccessful > 0)
                await RetryAsync(job, status!);
            session.WorkOn(job.Id);
            await job.ResumeAsync(CancellationToken.None);
        }

        return await JobFollower.FollowAsync(
            job,
            output,
            $"Run the same command{(again ? " without --again" : retry ? " without --retry-failed" : "")} to resume.",
            stopping
        );
    }

    private static Task RetryAsync(Job job, JobStatus status) =>
        status.EndedAt is not null
            ? job.RetryFailedAsync()
            : throw new ArgumentException(
                $"Job {job.Id} has rows that were not sent yet. Finish it without --retry-failed first, then retry."
            );

    private JobDefinition Define(ParseResult parsed, RowAction action, RunIdentity identity) =>
        new JobDefinition
        {
            Handler = action.Handler,
            Settings = action.Settings,
            Parallel = parsed.GetValue(_parallel) ?? JobDefinition.DefaultParallel,
            Attempts = parsed.GetValue(_attempts) ?? JobDefinition.DefaultAttempts,
            Timeout = parsed.GetValue(_timeout)
                ?? (action.Handler == HttpHandler.Name ? HttpHandler.UsualTimeout : null),
            Limit = parsed.GetValue(_limit) ?? action.Limit,
            LockKeys = parsed.GetValue(_lockKeys),
            StopAfterFailures = parsed.GetValue(_stopAfter),
            StopAbovePercent = parsed.GetValue(_stopAbove),
            StartPaused = true,
            Source = identity.Source,

            // The job is the memory of which rows were sent.
            KeepFor = Timeout.InfiniteTimeSpan,
        }.Checked();
}
