using System.CommandLine;

namespace Sluice.Cli;

/// <summary>One run of a verb such as <c>sluice locks list</c>.</summary>
internal sealed record VerbCall(ParseResult Parsed, Session Session, Printer Print, CancellationToken Token)
{
    public SluiceClient Sluice => Session.Sluice;

    public T Get<T>(Argument<T> argument) => Parsed.GetValue(argument)!;

    public T? Get<T>(Option<T> option) => Parsed.GetValue(option);
}

/// <summary>A verb that opens a session, does one thing, and prints it as text or, with <c>--json</c>, as JSON.</summary>
internal sealed class Verb : Command
{
    public Verb(string name, string description, Symbol[] inputs, Func<VerbCall, Task<int>> run)
        : base(name, description)
    {
        var json = Flags.Switch("--json", "Print JSON.");
        foreach (var input in inputs.Append(json))
        {
            if (input is Option option)
                Add(option);
            else
                Add((Argument)input);
        }

        Session.AddFlags(this);
        SetAction(async parsed =>
        {
            using var interruption = new Interruption();
            await using var session = await Session.OpenAsync(parsed, interruption.Token);
            if (session.NewFolder is { } folder)
                Terminal.Say($"{folder} is a new data folder. Name another with --data, or a server with --connect.");
            return await run(new(parsed, session, new(parsed.GetValue(json)), interruption.Token));
        });
    }
}
