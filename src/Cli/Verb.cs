using System.CommandLine;

namespace Sluice.Cli;

/// <summary>One run of a verb such as <c>sluice locks list</c>.</summary>
internal sealed record VerbCall(ParseResult Parsed, Session Session, Printer Print, CancellationToken Token)
{
    public SluiceClient Sluice => Session.Sluice;

    public T Get<T>(Argument<T> argument) => Parsed.GetValue(argument)!;

    public T? Get<T>(Option<T> option) => Parsed.GetValue(option);
}

/// <summary>
/// A verb that opens a session, does one thing, and prints it as text or, with <c>--json</c>, as JSON.
/// </summary>
internal sealed class Verb : Command
{
    private readonly Option<bool> _json = Flags.Switch("--json", "Print JSON.");
    private readonly Func<VerbCall, Task<int>> _run;

    public Verb(string name, string description, Symbol[] inputs, Func<VerbCall, Task<int>> run)
        : base(name, description)
    {
        _run = run;
        foreach (var input in inputs)
        {
            if (input is Option option)
                Add(option);
            else
                Add((Argument)input);
        }

        Add(_json);
        Session.AddFlags(this);
        SetAction(RunAsync);
    }

    private async Task<int> RunAsync(ParseResult parsed)
    {
        using var interruption = new Interruption();
        await using var session = await Session.OpenAsync(parsed, interruption.Token);
        if (session.NewFolder is { } folder)
            Terminal.Say($"{folder} is a new data folder. Name another with --data, or a server with --connect.");

        var printer = new Printer(asJson: parsed.GetValue(_json));
        return await _run(new VerbCall(parsed, session, printer, interruption.Token));
    }
}
