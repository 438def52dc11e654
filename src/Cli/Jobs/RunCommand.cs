using System.CommandLine;
using Sluice.Cli.Files;
using Sluice.Jobs;
using Sluice.Limits;

namespace Sluice.Cli.Jobs;

/// <summary><c>sluice run</c>: checks a file, stores it as a job, and follows that job to its end.</summary>
internal sealed class RunCommand : Command
{
    private readonly Argument<string> _file = new("FILE") { Description = "CSV, TSV, JSON Lines, a JSON array, or a plain list. - is standard input." };
    private readonly Option<string?> _url = Flags.Text("--url", "TEMPLATE", "The URL to call for each row. {{column}} stands for the row's cell.");
    private readonly Option<string?> _method = Flags.Text("--method", "METHOD", "Default: GET, or POST with --body.", "-X");
    private readonly Option<string[]> _headers = Flags.Repeated("--header", "'Name: value'", "A header. Repeatable.", "-H");
    private readonly Option<string?> _body = Flags.Text("--body", "TEMPLATE", "The body. JSON if it starts with { or [.");
    private readonly Option<string[]> _rates = Flags.Repeated("--rate", "RULE", "A rule such as 20/min or '100/s burst 10'. Repeatable. The limit keeps it until the next --rate; 'none' removes it.");
    private readonly Option<string?> _limit = Flags.Text("--limit", "NAME", "The limit to share. Default: the URL's host.");
    private readonly Option<int?> _parallel = Flags.Number("--parallel", 1, JobDefinition.MostParallel, "How many rows run at once. Default: 10.");
    private readonly Option<string?> _key = Flags.Text("--key", "COLUMN", "Rows with one value in this column run one at a time, in order.");
    private readonly Option<int?> _attempts = Flags.Number("--attempts", 1, 100, "How often a row is tried. Default: 3.");
    private readonly Option<TimeSpan?> _timeout = Flags.Time("--timeout", "For one attempt, from when it starts to run. Default: 30s.");
    private readonly Option<string?> _out = Flags.Text("--out", "FILE", "Write the results here. Default: JSON Lines on standard output.");
    private readonly Option<bool> _again = Flags.Switch("--again", "Start a new job, even if these rows were sent before.");
    private readonly Option<bool> _dryRun = Flags.Switch("--dry-run", "Check the file and print each row's request, but send and store nothing.");
    private readonly Option<string?> _format = Flags.Text("--format", "FORMAT", "The file's format. Default: found from the file.").AcceptOnlyFromAmong(InputFile.Formats);
    private readonly Option<string?> _encoding = Flags.Text("--encoding", "NAME", "The file's encoding. Default: found from the file.");
    private readonly Option<string?> _delimiter = Flags.Text("--delimiter", "CHARACTER", "What separates cells. Default: found from the file.");

    public RunCommand()
        : base("run", "Call a URL for each row of a file: in parallel, within a rate, and resumably.")
    {
        Add(_file);
        foreach (var option in (Option[])[_url, _method, _headers, _body, _rates, _limit, _parallel, _key, _attempts, _timeout, _out, _again, _dryRun, _format, _encoding, _delimiter])
            Add(option);
        Session.AddFlags(this);
        SetAction(RunAsync);
    }

    private async Task<int> RunAsync(ParseResult parsed)
    {
        var rates = parsed.GetValue(_rates) ?? [];
        var rules = rates is [] ? null : Rule.Spell(rates is ["none"] ? [] : rates);
        if (rules?.Select(Rule.Parse).FirstOrDefault(rule => rule.Cost != Costs.Calls) is { } costly)
            throw new ArgumentException($"The rule '{costly.Text}' counts {costly.Cost}, which rows do not state. --rate takes rules that count calls.");
        var settings = ReadRequest(parsed);
        var template = new RequestTemplate(settings);
        var key = parsed.GetValue(_key);
        string[] columns = [.. template.Placeholders.Where(placeholder => !placeholder.IsSecret).Select(placeholder => placeholder.Name).Append(key).OfType<string>().Distinct()];
        using var file = new InputFile(parsed.GetRequiredValue(_file), columns, new(parsed.GetValue(_format), parsed.GetValue(_encoding), parsed.GetValue(_delimiter)), Terminal.Say);
        settings = settings with { TextCells = file.IsText };
        template = new(settings);
        var rows = new CheckedRows(file, key, cells => template.Fill(cells));
        var identity = new RunIdentity(file, rows, JobJson.Write(settings));
        var definition = new JobDefinition
        {
            Handler = HttpHandler.Name,
            Settings = JobJson.Write(settings),
            Parallel = parsed.GetValue(_parallel) ?? JobDefinition.DefaultParallel,
            Attempts = parsed.GetValue(_attempts) ?? JobDefinition.DefaultAttempts,
            Timeout = parsed.GetValue(_timeout) ?? TimeSpan.FromSeconds(30),
            Limit = parsed.GetValue(_limit) ?? template.Url.Origin.Authority,
            StartPaused = true,
            Source = identity.Source,
        }.Checked();

        if (parsed.GetValue(_dryRun))
            return DryRun(rows, template);

        using var interruption = new Interruption();
        var stopping = interruption.Token;
        using var output = new ResultOutput(parsed.GetValue(_out), file.FullPath);
        await using var session = await Session.OpenAsync(parsed, stopping);
        var (job, status) = await identity.FindAsync(session.Sluice.Jobs, parsed.GetValue(_again), stopping);
        if (status is { State: JobState.Finished })
        {
            Terminal.Say($"Job {job.Id} has finished already, so nothing is sent; these are its results. Add --again to send every row again.");
        }
        else
        {
            if (status is { InputComplete: true })
                Terminal.Say($"Resuming job {job.Id}: {Terminal.Number(status.Succeeded + status.Failed)} of {Terminal.Count(status.Total, "row")} done.");
            if (!(await job.StartAsync(definition, stopping)).InputComplete)
                await job.UploadAsync(rows.Items().ToAsyncEnumerable(), stopping);
            await ApplyRulesAsync(session.Sluice.Limits, definition.Limit!, rules, stopping);
            session.WorkOn(job.Id);
            await job.ResumeAsync(CancellationToken.None);
        }

        return await JobFollower.FollowAsync(job, output, parsed.GetValue(_again) ? "Run the same command without --again to resume." : "Run the same command to resume.", stopping);
    }

    private static int DryRun(CheckedRows rows, RequestTemplate template)
    {
        using var output = new StreamWriter(Console.OpenStandardOutput());
        foreach (var (index, item) in rows.Items().Index())
        {
            var request = template.Fill(new(System.Text.Json.JsonElement.Parse(item.Json), _ => "***"));
            output.Write(JobJson.Write(new { Row = index + 1, item.Key, request.Method.Method, Url = request.Url.AbsoluteUri, Headers = request.Headers.ToDictionary(), request.Body }) + "\n");
        }

        Terminal.Say($"{Terminal.Count(rows.Count, "row")} can be sent. This was a dry run, so none was.");
        return ExitCode.Success;
    }

    private static async Task ApplyRulesAsync(LimitsClient limits, string limit, string[]? rules, CancellationToken cancellationToken)
    {
        if (rules is not null)
            await limits.SetAsync(limit, rules, cancellationToken);
        else if ((await limits.GetStatusAsync(limit, cancellationToken)).Rules is [_, ..] kept)
            Terminal.Say($"The limit '{limit}' allows {string.Join(" and ", kept.Select(rule => rule.Rule))}. Change that with --rate, or remove it with --rate none.");
    }

    private HttpSettings ReadRequest(ParseResult parsed)
    {
        Dictionary<string, string> headers = new(StringComparer.OrdinalIgnoreCase);
        foreach (var header in parsed.GetValue(_headers) ?? [])
        {
            if (header.Split(':', 2, StringSplitOptions.TrimEntries) is not [var name, var value])
                throw new ArgumentException("-H takes a name, a colon and a value, like -H 'Accept: application/json'.");
            headers[name] = headers.TryGetValue(name, out var earlier) ? $"{earlier}{(name.Equals("Cookie", StringComparison.OrdinalIgnoreCase) ? ';' : ',')} {value}" : value;
        }

        return new()
        {
            Url = parsed.GetValue(_url) ?? throw new ArgumentException("Say what to call for each row, like --url 'https://api.example.com/items/{{id}}'."),
            Method = parsed.GetValue(_method)?.ToUpperInvariant() ?? (parsed.GetValue(_body) is null ? "GET" : "POST"),
            Headers = headers.OrderBy(header => header.Key, StringComparer.OrdinalIgnoreCase).ToDictionary(),
            Body = parsed.GetValue(_body),
        };
    }
}
