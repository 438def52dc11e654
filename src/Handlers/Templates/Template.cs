using System.Text;
using System.Text.RegularExpressions;

namespace Sluice.Jobs;

/// <summary>
/// A text with <c>{{column}}</c> and <c>{{secret:NAME}}</c> in it. Whoever fills it in says how a value is escaped.
/// </summary>
internal sealed partial class Template
{
    private const string SecretPrefix = "secret:";

    /// <summary>One more than the placeholders: the text before each, and the text after the last.</summary>
    private readonly string[] _literals;

    /// <param name="text">The template.</param>
    /// <param name="subject">What it is, for messages: "The URL".</param>
    public Template(string text, string subject)
    {
        // The pieces are literals and the names of placeholders, by turns.
        var pieces = PlaceholderPattern().Split(text);
        var names = pieces.Where((_, i) => int.IsOddInteger(i));
        _literals = [.. pieces.Where((_, i) => int.IsEvenInteger(i))];
        Placeholders = [.. names.Select(ParsePlaceholder)];

        if (Placeholders.Any(placeholder => placeholder.Name.Length == 0))
            throw new ArgumentException($"{subject} has a placeholder with no name.");
        if (FindInLiterals(UnclosedPattern()) is { } unclosed)
            throw new ArgumentException($"{subject} has '{unclosed}' with no closing '}}}}'.");
    }

    public IReadOnlyList<Placeholder> Placeholders { get; }

    public IReadOnlyList<string> Literals => _literals;

    public bool IsOnePlaceholder => _literals is ["", ""];

    /// <param name="value">Gives the escaped value of the placeholder with this number.</param>
    public string Fill(Func<int, string> value)
    {
        var text = new StringBuilder(_literals[0]);
        for (var i = 0; i < Placeholders.Count; i++)
            text.Append(value(i)).Append(_literals[i + 1]);
        return text.ToString();
    }

    /// <returns>The first text outside the placeholders that matches; null if none does.</returns>
    public string? FindInLiterals(Regex pattern)
    {
        var matches = _literals.Select(literal => pattern.Match(literal));
        return matches.FirstOrDefault(match => match.Success)?.Value;
    }

    private static Placeholder ParsePlaceholder(string text)
    {
        var name = text.Trim();
        if (name.StartsWith(SecretPrefix, StringComparison.Ordinal))
            return new Placeholder(name[SecretPrefix.Length..].Trim(), IsSecret: true);
        return new Placeholder(name, IsSecret: false);
    }

    [GeneratedRegex("""\{\{([^{}"]*)\}\}""")]
    private static partial Regex PlaceholderPattern();

    [GeneratedRegex(@"\{\{\s*\w[\w.:-]{0,40}")]
    private static partial Regex UnclosedPattern();
}

internal readonly record struct Placeholder(string Name, bool IsSecret);
