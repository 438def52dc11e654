using System.Security;
using System.Text.Json;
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
        ContentType = contentType
            ?? (
                Template.Literals[0].TrimStart() is ['{' or '[', ..] ? "application/json"
                : FormStart().IsMatch(Template.Literals[0]) ? "application/x-www-form-urlencoded"
                : "text/plain; charset=utf-8"
            );

        _escape =
            Template.IsOnePlaceholder ? Text
            : Is("json") ? JsonEscape(textCells)
            : Is("x-www-form-urlencoded") ? (cells, i) => Uri.EscapeDataString(Text(cells, i))
            : Is("xml") || Is("html") ? (cells, i) => SecurityElement.Escape(Text(cells, i))
            : Is("multipart") && Template.Placeholders.Count > 0
                ? throw new ArgumentException("Cells cannot be escaped for a multipart body. Use JSON or a form.")
            : Text;

        bool Is(string kind) => ContentType.Split(';')[0].Contains(kind, StringComparison.OrdinalIgnoreCase);
    }

    public Template Template { get; }

    public string ContentType { get; }

    public string Fill(Cells cells) => Template.Fill(i => _escape(cells, i));

    private string Text(Cells cells, int i) => cells.Text(Template.Placeholders[i]);

    /// <summary>Inside a string a cell is escaped. Outside it is one whole value: its own, or the number that its text must spell.</summary>
    private Func<Cells, int, string> JsonEscape(bool textCells)
    {
        var inString = new bool[Template.Placeholders.Count];
        for (var i = 0; i < inString.Length; i++)
            inString[i] =
                (i > 0 && inString[i - 1])
                ^ (EscapedCharacter().Replace(Template.Literals[i], "").Count(c => c == '"') % 2 == 1);

        // A sample value that fits only where a whole value or plain text can stand, so a backslash before a placeholder fails too.
        var sample = Template.Fill(i => inString[i] ? "x" : "null");
        try
        {
            var reader = new Utf8JsonReader(
                System.Text.Encoding.UTF8.GetBytes(sample),
                new JsonReaderOptions { AllowMultipleValues = true }
            );
            while (reader.Read()) { }
        }
        catch (JsonException error)
        {
            throw new ArgumentException(
                $"The body is not valid JSON: {error.Message.Split(" LineNumber")[0]} To send it as it is, name another Content-Type."
            );
        }

        return (cells, i) =>
        {
            var placeholder = Template.Placeholders[i];
            if (!inString[i] && !placeholder.IsSecret && !textCells)
                return cells.Find(placeholder.Name).GetRawText();
            var text = cells.Text(placeholder);
            return inString[i] ? JobJson.Write(text)[1..^1]
                : placeholder.IsSecret ? JobJson.Write(text)
                : JsonScalar().IsMatch(text) ? text
                : throw new ArgumentException(
                    $"the cell '{placeholder.Name}' is '{text.Cut(40)}', which is not a JSON number, true, false or null; to send it as text, put its placeholder in quotes"
                );
        };
    }

    [GeneratedRegex(@"^[\w.\[\]%-]+=")]
    private static partial Regex FormStart();

    [GeneratedRegex(@"\\.")]
    private static partial Regex EscapedCharacter();

    [GeneratedRegex(@"^(-?(0|[1-9][0-9]*)(\.[0-9]+)?([eE][+-]?[0-9]+)?|true|false|null)\z")]
    private static partial Regex JsonScalar();
}
