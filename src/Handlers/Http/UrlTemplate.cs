using System.Text.RegularExpressions;

namespace Sluice.Jobs;

/// <summary>A URL whose cells cannot change its host, or add or remove a path segment or a query parameter.</summary>
internal sealed partial class UrlTemplate
{
    public UrlTemplate(string text)
    {
        Template = new(text.Trim(), "The URL");
        var start = Template.Literals[0];
        var authorityEnd = start.IndexOf("://", StringComparison.Ordinal) is >= 0 and var scheme
            ? start.IndexOfAny(['/', '?', '#'], scheme + 3)
            : -1;
        if (
            Template.Placeholders.Count > 0
            && authorityEnd < 0
            && (start.Length == 0 || start.Contains("://", StringComparison.Ordinal))
        )
            throw new ArgumentException(
                "The URL has a placeholder in its host, but a cell may not choose the host. Write it like https://api.example.com/items/{{id}}."
            );
        if (
            !Uri.TryCreate(authorityEnd < 0 ? start : start[..authorityEnd], UriKind.Absolute, out var origin)
            || origin.Scheme is not ("http" or "https")
        )
            throw new ArgumentException(
                "The URL must begin with http:// or https:// and a host, like https://api.example.com/items/{{id}}."
            );
        if (
            Template.Literals.Select(literal => SingleBraces().Match(literal)).FirstOrDefault(match => match.Success) is
            { } slip
        )
            throw new ArgumentException(
                $"The URL has {slip.Value}. Write a placeholder as {{{slip.Value}}}, and braces that are meant for the server as %7B and %7D."
            );
        Origin = origin;
    }

    public Template Template { get; }

    public Uri Origin { get; }

    /// <param name="cells">The row.</param>
    /// <param name="changesThings">Whether to refuse an empty segment, which would turn DELETE /users/{{id}} into DELETE /users/.</param>
    public Uri Fill(Cells cells, bool changesThings)
    {
        var values = Template
            .Placeholders.Select(placeholder => Uri.EscapeDataString(cells.Text(placeholder)))
            .ToArray();
        var url = Template.Fill(i => values[i]);
        var pathEnd = url.IndexOfAny(['?', '#']) is >= 0 and var mark ? mark : url.Length;
        for (
            int i = 0, at = Template.Literals[0].Length;
            i < values.Length && at <= pathEnd;
            at += values[i].Length + Template.Literals[++i].Length
        )
        {
            var from = url.LastIndexOf('/', at - 1) + 1;
            var segment = url[from..(url.IndexOf('/', at, pathEnd - at) is >= 0 and var slash ? slash : pathEnd)];
            if (segment is "." or ".." || (segment.Length == 0 && changesThings))
                throw new ArgumentException(
                    $"the cell '{Template.Placeholders[i].Name}' is {(segment.Length == 0 ? "empty" : $"'{segment}'")}, which would point the URL at another path"
                );
        }

        return Uri.TryCreate(url, UriKind.Absolute, out var filled)
            ? filled
            : throw new ArgumentException("the cells do not make a valid URL");
    }

    [GeneratedRegex(@"\{[\w. -]+\}")]
    private static partial Regex SingleBraces();
}
