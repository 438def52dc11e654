using System.CommandLine;

namespace Sluice.Cli;

/// <summary>Makes the kinds of flag that several commands have.</summary>
internal static class Flags
{
    public static Option<string?> Text(string name, string value, string description, params string[] aliases) =>
        new(name, aliases) { HelpName = value, Description = description };

    public static Option<string[]> Repeated(string name, string value, string description, params string[] aliases) =>
        new(name, aliases)
        {
            HelpName = value,
            Description = description,
            Arity = ArgumentArity.OneOrMore,
        };

    public static Option<bool> Switch(string name, string description) =>
        new(name) { Description = description, Arity = ArgumentArity.Zero };

    public static Option<int?> Number(string name, int least, int most, string description) =>
        new(name)
        {
            HelpName = "N",
            Description = description,
            CustomParser = result =>
            {
                if (int.TryParse(result.Tokens[0].Value, out var number) && number >= least && number <= most)
                    return number;
                result.AddError($"{name} takes a whole number from {least} to {most}, not '{result.Tokens[0].Value}'.");
                return null;
            },
        };

    /// <summary>Reads the program after <c>--</c>; null if there is none. Without the <c>--</c>, a mistyped flag would be run as a program.</summary>
    public static string[]? Program(ParseResult parsed, Argument<string[]> argument)
    {
        var words = parsed.GetValue(argument) ?? [];
        var afterDashes = parsed
            .Tokens.SkipWhile(token => token.Type != System.CommandLine.Parsing.TokenType.DoubleDash)
            .Skip(1)
            .Count();
        if (words.Length > afterDashes)
            throw new ArgumentException(Mistakes.Stray(parsed.CommandResult.Command, words[0]));
        return words is [{ Length: > 0 }, ..] ? words : null;
    }

    public static Option<TimeSpan?> Time(string name, string description) =>
        new(name)
        {
            HelpName = "TIME",
            Description = description,
            CustomParser = result =>
            {
                var time = Duration.Parse(result.Tokens[0].Value);
                if (time is null)
                    result.AddError(
                        $"{name} takes a time with its unit, such as 500ms, 30s or 5min, not '{result.Tokens[0].Value}'."
                    );
                return time;
            },
        };
}
