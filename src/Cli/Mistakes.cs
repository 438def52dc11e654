using System.CommandLine;

namespace Sluice.Cli;

/// <summary>Says what is wrong with a command line, and what was probably meant.</summary>
internal static class Mistakes
{
    public static IEnumerable<string> Explain(ParseResult parsed, string[] args)
    {
        var command = parsed.CommandResult.Command;
        var path = string.Join(
            ' ',
            command.Parents.Reverse().Append(command).Select(part => part.Name).Prepend("sluice").Distinct()
        );
        if (command.Subcommands.Count > 0 || (args is [['-', ..], ..] && parsed.UnmatchedTokens.Count > 0))
        {
            var choices = $"{string.Join(", ", command.Subcommands.Select(choice => choice.Name))}.";
            return parsed.UnmatchedTokens switch
            {
                [['-', ..] flag, ..] => [$"{flag} goes after the command, as in: sluice jobs list --data DIR"],
                [var word, ..] => [$"'{path}' has no command '{word}'. It has {choices}"],
                _ => [$"'{path}' needs a command: {choices}"],
            };
        }

        var usage = string.Join(
            ' ',
            command
                .Arguments.Where(argument => argument.Arity.MinimumNumberOfValues > 0)
                .Select(argument => argument.Name)
                .Prepend(path)
        );
        return parsed.UnmatchedTokens is [var stray, ..]
            ? [Stray(command, stray)]
            : parsed.Errors.Select(error =>
                error.SymbolResult
                    is System.CommandLine.Parsing.ArgumentResult
                    {
                        Tokens: [],
                        Parent: System.CommandLine.Parsing.CommandResult
                    } missing
                    ? $"{missing.Argument.Name} is missing from: {usage}"
                    : error.Message
            );
    }

    /// <summary>Explains a word that is neither a flag of the command nor its value.</summary>
    public static string Stray(Command command, string word)
    {
        var flags = command.Options.Select(option => option.Name).ToList();
        var meant =
            word is "-d" or "--data-raw" or "--json" && flags.Contains("--body") ? "--body"
            : word.Contains("://", StringComparison.Ordinal) && flags.Contains("--url") ? "--url"
            : flags
                .Where(flag => flag.AsSpan().CommonPrefixLength(word) >= 5)
                .MaxBy(flag => flag.AsSpan().CommonPrefixLength(word));
        return $"'{word}' is not a flag of this command. "
            + (
                meant is not null ? $"Did you mean {meant}?"
                : word.StartsWith('-') ? "Add --help to see its flags."
                : $"Put quotes around a value that has spaces{(command.Arguments.Any(argument => argument.Name == "PROGRAM") ? ", and -- before a program" : "")}."
            );
    }
}
