using System.Security;
using System.Text.RegularExpressions;

namespace Sluice.Jobs;

/// <summary>A request body whose cells are escaped for its content type, so that none can add a field.</summary>
internal sealed partial class BodyTemplate
{
    private readonly Func<Cells, int, string> _escape;

    /// <param name="text">The template.</param>
    /// <param name="contentType">The type that the user named, if any.</param>
    /// <param name="textCells">Whether the rows come from a file in which every cell is text.</param>
    public BodyTemplate(string text, string? contentType, bool textCells)
    {
        Template = new(text, "The body");
        ContentType = contentType ?? GuessContentType(Template.Literals[0]);
        _escape = ChooseEscape(textCells);
    }

    public Template Template { get; }

    public string ContentType { get; }

    public string Fill(Cells cells) => Template.Fill(i => _escape(cells, i));

    private static string GuessContentType(string start)
    {
        if (start.TrimStart() is ['{' or '[', ..])
            return "application/json";
        if (FormStart().IsMatch(start))
            return "application/x-www-form-urlencoded";
        return "text/plain; charset=utf-8";
    }

    private Func<Cells, int, string> ChooseEscape(bool textCells)
    {
        if (Template.IsOnePlaceholder)
            return Text;
        if (IsOfType("json"))
            return new JsonEscaping(Template, textCells).Escape;
        if (IsOfType("x-www-form-urlencoded"))
            return (cells, i) => Uri.EscapeDataString(Text(cells, i));
        if (IsOfType("xml") || IsOfType("html"))
            return (cells, i) => SecurityElement.Escape(Text(cells, i));
        if (IsOfType("multipart") && Template.Placeholders.Count > 0)
            throw new ArgumentException("Cells cannot be escaped for a multipart body. Use JSON or a form.");
        return Text;
    }

    private bool IsOfType(string kind) => ContentType.Split(';')[0].Contains(kind, StringComparison.OrdinalIgnoreCase);

    private string Text(Cells cells, int i) => cells.Text(Template.Placeholders[i]);

    [GeneratedRegex(@"^[\w.\[\]%-]+=")]
    private static partial Regex FormStart();
}
