using System.CommandLine;
using System.CommandLine.Parsing;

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
            CustomParser = result => ReadNumber(result, name, least, most),
        };

    public static Option<TimeSpan?> Time(string name, string description) =>
        new(name)
        {
            HelpName = "TIME",
            Description = description,
            CustomParser = result => ReadTime(result, name),
        };

    /// <summary>
    /// Reads the program after <c>--</c>; null if there is none. Without the <c>--</c>, a mistyped flag would be run as
    /// a program.
    /// </summary>
    public static string[]? Program(ParseResult parsed, Argument<string[]> argument)
    {
        var words = parsed.GetValue(argument) ?? [];
        var afterDashes = parsed.Tokens.SkipWhile(token => token.Type != TokenType.DoubleDash).Skip(1);
        if (words.Length > afterDashes.Count())
            throw new ArgumentException(Mistakes.Stray(parsed.CommandResult.Command, words[0]));

        var namesProgram = words.Length > 0 && words[0].Length > 0;
        return namesProgram ? words : null;
    }

    private static int? ReadNumber(ArgumentResult result, string name, int least, int most)
    {
        var text = result.Tokens[0].Value;
        var isNumber = int.TryParse(text, out var number);
        var isInRange = number >= least && number <= most;
        if (isNumber && isInRange)
            return number;

        result.AddError($"{name} takes a whole number from {least} to {most}, not '{text}'.");
        return null;
    }

    private static TimeSpan? ReadTime(ArgumentResult result, string name)
    {
        var text = result.Tokens[0].Value;
        var time = Duration.Parse(text);
        if (time is null)
            result.AddError($"{name} takes a time with its unit, such as 500ms, 30s or 5min, not '{text}'.");
        return time;
    }
}
