using System.Text;
using System.Text.Json;
using System.Text.RegularExpressions;

namespace Sluice.Jobs;

/// <summary>
/// How cells go into a JSON body. Inside a string a cell is escaped. Outside it is one whole value: its own, or the
/// number that its text must spell.
/// </summary>
internal sealed partial class JsonEscaping
{
    private const int MostCharactersShown = 40;

    private readonly Template _template;
    private readonly bool _textCells;

    /// <summary>For each placeholder, whether it stands inside a string.</summary>
    private readonly bool[] _inString;

    /// <param name="template">The body.</param>
    /// <param name="textCells">Whether the rows come from a file in which every cell is text.</param>
    public JsonEscaping(Template template, bool textCells)
    {
        _template = template;
        _textCells = textCells;
        _inString = FindPlaceholdersInStrings(template);

        // A sample value that fits only where a whole value or plain text can stand, so a backslash before a
        // placeholder fails too.
        RequireJson(template.Fill(i => _inString[i] ? "x" : "null"));
    }

    /// <summary>Gives what stands for the placeholder with this number.</summary>
    public string Escape(Cells cells, int number)
    {
        var placeholder = _template.Placeholders[number];
        if (_inString[number])
            return JobJson.Write(cells.Text(placeholder))[1..^1];
        if (placeholder.IsSecret)
            return JobJson.Write(cells.Text(placeholder));
        if (!_textCells)
            return cells.Find(placeholder.Name).ToString();

        var text = cells.Text(placeholder);
        if (JsonScalar().IsMatch(text))
            return text;
        throw new ArgumentException(
            $"the cell '{placeholder.Name}' is '{text.Cut(MostCharactersShown)}', "
                + "which is not a JSON number, true, false or null; to send it as text, put its placeholder in quotes"
        );
    }

    private static bool[] FindPlaceholdersInStrings(Template template)
    {
        var inString = new bool[template.Placeholders.Count];
        var quotesSoFar = 0;
        for (var i = 0; i < inString.Length; i++)
        {
            var withoutEscapes = EscapedCharacter().Replace(template.Literals[i], "");
            quotesSoFar += withoutEscapes.Count(c => c == '"');
            inString[i] = int.IsOddInteger(quotesSoFar);
        }

        return inString;
    }

    private static void RequireJson(string sample)
    {
        try
        {
            var options = new JsonReaderOptions { AllowMultipleValues = true };
            var reader = new Utf8JsonReader(Encoding.UTF8.GetBytes(sample), options);
            while (reader.Read()) { }
        }
        catch (JsonException error)
        {
            throw new ArgumentException(
                $"The body is not valid JSON: {JsonErrors.WithoutPosition(error)} "
                    + "To send it as it is, name another Content-Type."
            );
        }
    }

    [GeneratedRegex(@"\\.")]
    private static partial Regex EscapedCharacter();

    [GeneratedRegex(@"^(-?(0|[1-9][0-9]*)(\.[0-9]+)?([eE][+-]?[0-9]+)?|true|false|null)\z")]
    private static partial Regex JsonScalar();
}
