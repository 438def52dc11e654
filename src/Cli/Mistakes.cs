using System.CommandLine;
using System.CommandLine.Parsing;

namespace Sluice.Cli;

/// <summary>Says what is wrong with a command line, and what was probably meant.</summary>
internal static class Mistakes
{
    /// <summary>How many first characters a word must share with a flag to pass for a misspelling of it.</summary>
    private const int LeastSharedCharacters = 5;

    public static IEnumerable<string> Explain(ParseResult parsed, string[] args)
    {
        var command = parsed.CommandResult.Command;
        var unmatched = parsed.UnmatchedTokens.Count > 0 ? parsed.UnmatchedTokens[0] : null;
        var beginsWithFlag = args.Length > 0 && IsFlag(args[0]);
        var flagCameFirst = beginsWithFlag && unmatched is not null;

        if (command.Subcommands.Count > 0 || flagCameFirst)
            return [NoCommand(command, unmatched)];
        if (unmatched is not null)
            return [Stray(command, unmatched)];
        return parsed.Errors.Select(error => Describe(error, command));
    }

    /// <summary>Explains a word that is neither a flag of the command nor its value.</summary>
    public static string Stray(Command command, string word) =>
        $"'{word}' is not a flag of this command. {Advice(command, word)}";

    private static string NoCommand(Command parent, string? word)
    {
        var choices = string.Join(", ", parent.Subcommands.Select(choice => choice.Name));
        if (word is null)
            return $"'{FullName(parent)}' needs a command: {choices}.";
        if (IsFlag(word))
            return $"{word} goes after the command, as in: sluice jobs list --data DIR";
        return $"'{FullName(parent)}' has no command '{word}'. It has {choices}.";
    }

    private static string Describe(ParseError error, Command command)
    {
        if (error.SymbolResult is not ArgumentResult { Tokens: [], Parent: CommandResult } missing)
            return error.Message;

        var required = command.Arguments.Where(argument => argument.Arity.MinimumNumberOfValues > 0);
        var usage = string.Join(' ', required.Select(argument => argument.Name).Prepend(FullName(command)));
        return $"{missing.Argument.Name} is missing from: {usage}";
    }

    private static string Advice(Command command, string word)
    {
        if (FlagMeant(command, word) is { } meant)
            return $"Did you mean {meant}?";
        if (IsFlag(word))
            return "Add --help to see its flags.";

        var takesProgram = command.Arguments.Any(argument => argument.Name == "PROGRAM");
        return takesProgram
            ? "Put quotes around a value that has spaces, and -- before a program."
            : "Put quotes around a value that has spaces.";
    }

    private static string? FlagMeant(Command command, string word)
    {
        var flags = command.Options.Select(option => option.Name).ToList();
        var isCurlsBodyFlag = word is "-d" or "--data-raw" or "--json";
        if (isCurlsBodyFlag && flags.Contains("--body"))
            return "--body";
        if (word.Contains("://", StringComparison.Ordinal) && flags.Contains("--url"))
            return "--url";
        return flags.Where(flag => SharedCharacters(flag) >= LeastSharedCharacters).MaxBy(SharedCharacters);

        int SharedCharacters(string flag) => flag.AsSpan().CommonPrefixLength(word);
    }

    /// <summary>Such as "sluice jobs list".</summary>
    private static string FullName(Command command)
    {
        var names = command.Parents.Reverse().Append(command).Select(part => part.Name);
        return string.Join(' ', names.Prepend("sluice").Distinct());
    }

    private static bool IsFlag(string word) => word.StartsWith('-');
}
