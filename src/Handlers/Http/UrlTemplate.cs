using System.Text.RegularExpressions;

namespace Sluice.Jobs;

/// <summary>A URL whose cells cannot change its host, or add or remove a path segment or a query parameter.</summary>
internal sealed partial class UrlTemplate
{
    private const string SchemeEnd = "://";
    private const string Example = "https://api.example.com/items/{{id}}";

    public UrlTemplate(string text)
    {
        Template = new(text.Trim(), "The URL");
        Origin = ReadOrigin(Template);
        RefuseSingleBraces(Template);
    }

    public Template Template { get; }

    public Uri Origin { get; }

    /// <param name="cells">The row.</param>
    /// <param name="changesThings">
    /// Whether to refuse an empty segment, which would turn DELETE /users/{{id}} into DELETE /users/.
    /// </param>
    public Uri Fill(Cells cells, bool changesThings)
    {
        var values = Template.Placeholders.Select(each => Uri.EscapeDataString(cells.Text(each))).ToArray();
        var url = Template.Fill(i => values[i]);
        RequireSamePath(url, values, changesThings);

        if (!Uri.TryCreate(url, UriKind.Absolute, out var filled))
            throw new ArgumentException("the cells do not make a valid URL");
        return filled;
    }

    private static Uri ReadOrigin(Template template)
    {
        var start = template.Literals[0];
        var schemeEnd = start.IndexOf(SchemeEnd, StringComparison.Ordinal);
        var hasScheme = schemeEnd >= 0;
        var hostEnd = hasScheme ? start.IndexOfAny(['/', '?', '#'], schemeEnd + SchemeEnd.Length) : -1;

        var endsInHost = hasScheme && hostEnd < 0;
        var hostIsOpen = start.Length == 0 || endsInHost;
        if (hostIsOpen && template.Placeholders.Count > 0)
        {
            throw new ArgumentException(
                $"The URL has a placeholder in its host, but a cell may not choose the host. Write it like {Example}."
            );
        }

        var originText = hostEnd < 0 ? start : start[..hostEnd];
        if (Uri.TryCreate(originText, UriKind.Absolute, out var origin) && origin.Scheme is "http" or "https")
            return origin;
        throw new ArgumentException($"The URL must begin with http:// or https:// and a host, like {Example}.");
    }

    private static void RefuseSingleBraces(Template template)
    {
        if (template.FindInLiterals(SingleBraces()) is { } slip)
        {
            throw new ArgumentException(
                $"The URL has {slip}. Write a placeholder as {{{slip}}}, "
                    + "and braces that are meant for the server as %7B and %7D."
            );
        }
    }

    private static string SegmentAt(string url, int position, int pathEnd)
    {
        var start = url.LastIndexOf('/', position - 1) + 1;
        var nextSlash = url.IndexOf('/', position, pathEnd - position);
        var end = nextSlash < 0 ? pathEnd : nextSlash;
        return url[start..end];
    }

    /// <summary>Checks each segment of the path in which one of the values stands.</summary>
    private void RequireSamePath(string url, string[] values, bool changesThings)
    {
        var queryStart = url.IndexOfAny(['?', '#']);
        var pathEnd = queryStart < 0 ? url.Length : queryStart;

        var position = 0;
        for (var i = 0; i < values.Length; i++)
        {
            position += Template.Literals[i].Length;
            if (position > pathEnd)
                return;

            var segment = SegmentAt(url, position, pathEnd);
            if (segment is "." or "..")
                throw PointsElsewhere(i, $"'{segment}'");
            if (segment.Length == 0 && changesThings)
                throw PointsElsewhere(i, "empty");

            position += values[i].Length;
        }
    }

    private ArgumentException PointsElsewhere(int number, string what) =>
        new($"the cell '{Template.Placeholders[number].Name}' is {what}, which would point the URL at another path");

    [GeneratedRegex(@"\{[\w. -]+\}")]
    private static partial Regex SingleBraces();
}
