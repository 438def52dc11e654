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
        "A rule such as 20/min or '100/s burst 10'. Repeatable. "
            + "The limit keeps it until the next --rate; 'none' removes it."
    );
    private readonly Option<string?> _limit = Flags.Text(
        "--limit",
        "NAME",
        "The limit to share. Default: the URL's host, or the program's name."
    );
    private readonly Option<int?> _parallel = Flags.Number(
        "--parallel",
        least: 1,
        most: JobDefinition.MostParallel,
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
        least: 1,
        most: 100,
        "How often a row is tried. Default: 3."
    );
    private readonly Option<TimeSpan?> _timeout = Flags.Time(
        "--timeout",
        "For one attempt, from when it starts to run. Default: 30s for a request, and none for a program."
    );
    private readonly Option<int?> _stopAfter = Flags.Number(
        "--stop-after",
        least: 1,
        most: int.MaxValue,
        "Stop once N rows have failed. Default: never."
    );
    private readonly Option<int?> _stopAbove = Flags.Number(
        "--stop-above",
        least: 0,
        most: 100,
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
        Option[] options =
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
        ];
        foreach (var option in options)
            Add(option);

        Session.AddFlags(this);
        SetAction(RunAsync);
    }

    private static int DryRun(CheckedRows rows, RowAction action)
    {
        using var output = new StreamWriter(Console.OpenStandardOutput());
        foreach (var (index, item) in rows.Items().Index())
        {
            var cells = new Cells(RawJson.Of(item.Json), Secret: _ => "***");
            var line = new Dictionary<string, object?> { ["row"] = index + 1, ["key"] = item.Key };
            foreach (var (name, value) in action.Preview(cells))
                line.Add(name, value);
            output.Write(JobJson.Write(line) + "\n");
        }

        output.Flush();
        Terminal.Say($"{Terminal.Count(rows.Count, "row")} can be sent. This was a dry run, so none was.");
        return ExitCode.Success;
    }

    private async Task<int> RunAsync(ParseResult parsed)
    {
        var rules = ReadRules(parsed);
        var mode = ReadMode(parsed);
        var key = parsed.GetValue(_key);
        if (parsed.GetValue(_lockKeys) && key is null)
            throw new ArgumentException("--lock-keys needs --key.");

        using var file = OpenFile(parsed, key);
        var action = _action.Read(parsed, file.IsText);
        var rows = new CheckedRows(file, key, action.Check);
        var identity = new RunIdentity(file, rows, action.Identity, key, namedId: parsed.GetValue(_job));
        var definition = Define(parsed, action, identity);

        using var output = new ResultOutput(parsed.GetValue(_out), file.FullPath);
        if (parsed.GetValue(_dryRun))
            return DryRun(rows, action);

        using var interruption = new Interruption();
        var stopping = interruption.Token;
        await using var session = await Session.OpenAsync(parsed, stopping);
        var (job, status) = await identity.FindAsync(session.Sluice.Jobs, again: mode == RunMode.Again, stopping);

        var starter = new JobStarter(definition, rows, rules, mode)
        {
            NamesLimit = parsed.GetValue(_limit) is not null,
        };
        await starter.StartAsync(session, job, status, stopping);
        return await JobFollower.FollowAsync(job, output, starter.HowToResume, stopping);
    }

    /// <returns>The limit's new rules; null if it keeps those that it has.</returns>
    private string[]? ReadRules(ParseResult parsed)
    {
        var rates = parsed.GetValue(_rates) ?? [];
        if (rates is [])
            return null;
        if (rates is ["none"])
            return [];

        if (Array.Find(Rule.ParseAll(rates), rule => rule.Cost != Costs.Calls) is { } costly)
        {
            throw new ArgumentException(
                $"The rule '{costly.Text}' counts {costly.Cost}, which rows do not state. "
                    + "--rate takes rules that count calls."
            );
        }

        return rates;
    }

    private RunMode ReadMode(ParseResult parsed)
    {
        var again = parsed.GetValue(_again);
        var retry = parsed.GetValue(_retryFailed);
        if (again && retry)
            throw new ArgumentException("Give --again or --retry-failed, not both.");

        if (again)
            return RunMode.Again;
        return retry ? RunMode.RetryFailed : RunMode.Resume;
    }

    private InputFile OpenFile(ParseResult parsed, string? keyColumn)
    {
        // The columns that the action needs do not depend on the kind of file, which is not known yet.
        var placeholders = _action.Read(parsed, textCells: false).Placeholders;
        var columns = placeholders.Where(each => !each.IsSecret).Select(each => each.Name).ToList();
        if (keyColumn is not null)
            columns.Add(keyColumn);

        var hints = new FileHints(parsed.GetValue(_format), parsed.GetValue(_encoding), parsed.GetValue(_delimiter));
        return new InputFile(parsed.GetRequiredValue(_file), [.. columns.Distinct()], hints, Terminal.Say);
    }

    private JobDefinition Define(ParseResult parsed, RowAction action, RunIdentity identity)
    {
        TimeSpan? usualTimeout = action is RequestAction ? HttpHandler.UsualTimeout : null;
        var definition = new JobDefinition
        {
            Handler = action.Handler,
            Settings = action.Settings,
            Parallel = parsed.GetValue(_parallel) ?? JobDefinition.DefaultParallel,
            Attempts = parsed.GetValue(_attempts) ?? JobDefinition.DefaultAttempts,
            Timeout = parsed.GetValue(_timeout) ?? usualTimeout,
            Limit = parsed.GetValue(_limit) ?? action.Limit,
            LockKeys = parsed.GetValue(_lockKeys),
            StopAfterFailures = parsed.GetValue(_stopAfter),
            StopAbovePercent = parsed.GetValue(_stopAbove),
            StartPaused = true,
            Source = identity.Source,
            Terms = Upload.Terms(StatedOptions.All),

            // The job is the memory of which rows were sent.
            KeepFor = Timeout.InfiniteTimeSpan,
        };
        return definition.Checked();
    }
}
