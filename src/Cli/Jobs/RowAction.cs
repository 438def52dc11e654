using System.CommandLine;
using Sluice.Jobs;

namespace Sluice.Cli.Jobs;

/// <summary>What <c>sluice run</c> does for each row: a request, or a program.</summary>
/// <param name="Handler">The handler that does it.</param>
/// <param name="Settings">Its settings as JSON.</param>
/// <param name="Identity">The settings less their credentials, so that a renewed one resumes the same job.</param>
/// <param name="Placeholders">What it needs of a row.</param>
/// <param name="Limit">The limit that it uses if none is named.</param>
/// <param name="Preview">Shows what it would do for a row. Throws an <see cref="ArgumentException"/> if it cannot.</param>
internal sealed record RowAction(
    string Handler,
    string Settings,
    string Identity,
    IEnumerable<Placeholder> Placeholders,
    string Limit,
    Func<Cells, Func<Dictionary<string, object?>>> Preview
);

/// <summary>The flags that say what to do for each row.</summary>
internal sealed class ActionFlags
{
    private readonly Argument<string[]> _program = new("PROGRAM")
    {
        Description = "After --, a program to run for each row, and its arguments.",
    };
    private readonly Option<string?> _url = Flags.Text(
        "--url",
        "TEMPLATE",
        "The URL to call for each row. {{column}} stands for the row's cell."
    );
    private readonly Option<string[]> _fallbacks = Flags.Repeated(
        "--fallback-url",
        "TEMPLATE",
        "Called when the URL before it fails. Repeatable."
    );
    private readonly Option<string?> _method = Flags.Text(
        "--method",
        "METHOD",
        "Default: GET, or POST with --body.",
        "-X"
    );
    private readonly Option<string[]> _headers = Flags.Repeated(
        "--header",
        "'Name: value'",
        "A header. Repeatable.",
        "-H"
    );
    private readonly Option<string?> _body = Flags.Text(
        "--body",
        "TEMPLATE",
        "The body. JSON if it starts with { or [."
    );
    private readonly Option<bool> _workFolder = Flags.Switch(
        "--work-folder",
        "Run each row's program in an empty folder, which is removed afterwards."
    );

    private Option[] HttpOptions => [_url, _fallbacks, _method, _headers, _body];

    public void AddTo(Command command)
    {
        command.Add(_program);
        foreach (var option in HttpOptions.Append(_workFolder))
            command.Add(option);
    }

    /// <param name="parsed">The command line.</param>
    /// <param name="textCells">Whether every cell of the file is text.</param>
    public RowAction Read(ParseResult parsed, bool textCells) =>
        Flags.Program(parsed, _program) is { } program ? ReadProgram(parsed, program) : ReadRequest(parsed, textCells);

    private RowAction ReadProgram(ParseResult parsed, string[] words)
    {
        if (Array.Find(HttpOptions, option => parsed.GetResult(option) is { Implicit: false }) is { } stray)
            throw new ArgumentException($"{stray.Name} is for a request. Give either --url or a program, not both.");
        var isPath = words[0].AsSpan().IndexOfAny('/', Path.DirectorySeparatorChar) >= 0;
        var settings = new ProgramSettings
        {
            Program = isPath ? Path.GetFullPath(words[0]) : words[0],
            Arguments = words[1..],
            WorkFolder = parsed.GetValue(_workFolder),
        };
        var (template, json) = (new ProgramTemplate(settings), JobJson.Write(settings));
        if (!Session.Connects(parsed))
            template.Locate();
        return new(ProgramHandler.Name, json, json, template.Placeholders, Path.GetFileName(words[0]), cells =>
        {
            var arguments = template.Fill(cells);
            return () => new() { ["program"] = template.Program, ["arguments"] = arguments };
        });
    }

    private RowAction ReadRequest(ParseResult parsed, bool textCells)
    {
        if (parsed.GetValue(_workFolder))
            throw new ArgumentException("--work-folder is for a program, which goes after --.");
        if (parsed.GetValue(_body) is ['@', .. var file] && File.Exists(file))
            throw new ArgumentException($"--body takes the text itself, not a file. Write --body \"$(cat {file})\".");
        SortedDictionary<string, string> headers = new(StringComparer.OrdinalIgnoreCase);
        foreach (var header in parsed.GetValue(_headers) ?? [])
        {
            if (header.Split(':', 2, StringSplitOptions.TrimEntries) is not [var name, var value])
                throw new ArgumentException(
                    "-H takes a name, a colon and a value, like -H 'Accept: application/json'."
                );
            headers[name] = headers.TryGetValue(name, out var earlier)
                ? $"{earlier}{(name.Equals("Cookie", StringComparison.OrdinalIgnoreCase) ? ';' : ',')} {value}"
                : value;
        }

        var settings = new HttpSettings
        {
            Url = parsed.GetValue(_url)
                ?? throw new ArgumentException(
                    "Say what to do for each row, like --url 'https://api.example.com/items/{{id}}', or -- PROGRAM ARGUMENT..."
                ),
            FallbackUrls = parsed.GetValue(_fallbacks) is [_, ..] fallbacks ? fallbacks : null,
            Method = parsed.GetValue(_method)?.ToUpperInvariant() ?? (parsed.GetValue(_body) is null ? "GET" : "POST"),
            Headers = headers.ToDictionary(),
            Body = parsed.GetValue(_body),
            TextCells = textCells,
        };
        var template = new RequestTemplate(settings);
        string[] identity =
        [
            settings.Method,
            .. (settings.FallbackUrls ?? []).Prepend(settings.Url).Select(Masking.CertainOnly),
            settings.Body ?? "",
            .. headers.Select(header =>
                $"{header.Key.ToLowerInvariant()}: {(Masking.IsCredential(header.Key) ? "" : header.Value)}"
            ),
        ];
        return new(
            HttpHandler.Name,
            JobJson.Write(settings),
            JobJson.Write(identity),
            template.Placeholders,
            template.Urls[0].Origin.Authority,
            cells =>
            {
                var request = template.Urls.Select((_, i) => template.Fill(cells, i)).ToList()[0];
                return () =>
                    new()
                    {
                        ["method"] = request.Method.Method,
                        ["url"] = Masking.CertainOnly(request.Url.AbsoluteUri),
                        ["headers"] = request.Headers.ToDictionary(
                            header => header.Key,
                            header => Masking.IsCredential(header.Key) ? "***" : header.Value
                        ),
                        ["body"] = request.Body,
                    };
            }
        );
    }
}
