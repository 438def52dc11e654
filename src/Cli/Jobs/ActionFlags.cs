using System.CommandLine;
using Sluice.Jobs;

namespace Sluice.Cli.Jobs;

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
    public RowAction Read(ParseResult parsed, bool textCells)
    {
        if (Flags.Program(parsed, _program) is { } words)
            return ReadProgram(parsed, words);
        return ReadRequest(parsed, textCells);
    }

    private ProgramAction ReadProgram(ParseResult parsed, string[] words)
    {
        var stray = Array.Find(HttpOptions, option => parsed.GetResult(option) is { Implicit: false });
        if (stray is not null)
            throw new ArgumentException($"{stray.Name} is for a request. Give either --url or a program, not both.");

        var program = words[0];
        var settings = new ProgramSettings
        {
            Program = ProgramPath.HasFolder(program) ? Path.GetFullPath(program) : program,
            Arguments = words[1..],
            WorkFolder = parsed.GetValue(_workFolder),
        };

        var action = new ProgramAction(settings, limit: Path.GetFileName(program));
        if (!Session.Connects(parsed))
            action.RequireProgram();
        return action;
    }

    private RequestAction ReadRequest(ParseResult parsed, bool textCells)
    {
        if (parsed.GetValue(_workFolder))
            throw new ArgumentException("--work-folder is for a program, which goes after --.");

        var body = parsed.GetValue(_body);
        if (body is ['@', .. var file] && File.Exists(file))
            throw new ArgumentException($"--body takes the text itself, not a file. Write --body \"$(cat {file})\".");

        var headers = ReadHeaders(parsed);
        var url = parsed.GetValue(_url)
            ?? throw new ArgumentException(
                "Say what to do for each row, like --url 'https://api.example.com/items/{{id}}', "
                    + "or -- PROGRAM ARGUMENT..."
            );
        var fallbacks = parsed.GetValue(_fallbacks) ?? [];
        var usualMethod = body is null ? "GET" : "POST";

        var settings = new HttpSettings
        {
            Url = url,
            FallbackUrls = fallbacks.Length > 0 ? fallbacks : null,
            Method = parsed.GetValue(_method)?.ToUpperInvariant() ?? usualMethod,
            Headers = headers,
            Body = body,
            TextCells = textCells,
        };
        return new RequestAction(settings);
    }

    /// <summary>Sorts the headers by name, and joins the values of one that is given twice.</summary>
    private Dictionary<string, string> ReadHeaders(ParseResult parsed)
    {
        var headers = new SortedDictionary<string, string>(StringComparer.OrdinalIgnoreCase);
        foreach (var header in parsed.GetValue(_headers) ?? [])
        {
            if (header.Split(':', 2, StringSplitOptions.TrimEntries) is not [var name, var value])
                throw new ArgumentException(
                    "-H takes a name, a colon and a value, like -H 'Accept: application/json'."
                );

            var separator = name.Equals("Cookie", StringComparison.OrdinalIgnoreCase) ? ';' : ',';
            headers[name] = headers.TryGetValue(name, out var earlier) ? $"{earlier}{separator} {value}" : value;
        }

        return headers.ToDictionary();
    }
}
