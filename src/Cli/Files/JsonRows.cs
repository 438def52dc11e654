using System.Text;
using System.Text.Json;
using System.Text.RegularExpressions;

namespace Sluice.Cli.Files;

/// <summary>
/// Splits JSON Lines, or one JSON array, into its values without holding the file in memory. A value keeps its types and digits;
/// only the white space between its tokens is dropped.
/// </summary>
internal sealed partial class JsonRows(string file, TextReader text)
{
    private long _line = 1;

    public static IEnumerable<Row> Read(string file, TextReader text, bool arrayIsRows) =>
        new JsonRows(file, text).Read(arrayIsRows);

    /// <summary>Whether a file that begins with '[' has one array on each line, and so is not one array of rows.</summary>
    public static bool IsLinesOfArrays(string start) => TwoArrays().IsMatch(start);

    private IEnumerable<Row> Read(bool arrayIsRows)
    {
        var inArray = arrayIsRows && SkipSpace() == '[' && Next() == '[';
        for (var first = true; SkipSpace() is not -1 and var next && !(inArray && next == ']'); first = false)
        {
            if (inArray && !first && (Next() != ',' || SkipSpace() is ']' or -1))
                throw Bad(_line, "the array needs one comma between each two values, and none after the last");
            var line = _line;
            var json = ReadValue(line);
            try
            {
                using var document = JsonDocument.Parse(json, new() { AllowDuplicateProperties = false });
            }
            catch (Exception error) when (error is JsonException or InvalidOperationException)
            {
                throw Bad(line, $"this is not valid JSON: {error.Message.Split(" LineNumber")[0].TrimEnd('.')}");
            }

            yield return new(line, json);
        }

        if (inArray && Next() != ']')
            throw Bad(_line, "the array has no closing ']'");
        if (SkipSpace() != -1)
            throw Bad(_line, "there is more after the end of the array; if each line is a row, use --format jsonl");
    }

    private string ReadValue(long line)
    {
        var json = new StringBuilder();
        var (depth, inString) = (0, false);
        do
        {
            var c = Next();
            if (c == -1 || (inString && c is '\n' or '\r'))
                throw Bad(
                    line,
                    $"this is not valid JSON: {(inString ? "a string" : "an object or an array")} is not closed"
                );
            if (json.Length > JobItem.MostBytes)
                throw Bad(line, $"this row is larger than {JobItem.MostBytes / 1024 / 1024} MiB, or is not closed");

            // White space that keeps two words apart stays, so that "1 2" does not become 12.
            if (inString || !IsSpace(c) || (IsWord(json[^1]) && IsWord(SkipSpace())))
                json.Append((char)c);
            if (inString && c == '\\' && text.Peek() != -1)
                json.Append((char)Next());
            else if (c == '"')
                inString = !inString;
            else if (!inString)
                depth +=
                    c is '{' or '[' ? 1
                    : c is '}' or ']' ? -1
                    : 0;
        } while (inString || depth > 0 || (IsWord(json[^1]) && IsWord(text.Peek())));
        return json.ToString();
    }

    private static bool IsSpace(int c) => c is ' ' or '\t' or '\n' or '\r';

    private static bool IsWord(int c) => !IsSpace(c) && c is not (-1 or '{' or '}' or '[' or ']' or ',' or ':' or '"');

    private int SkipSpace()
    {
        while (IsSpace(text.Peek()) || text.Peek() is '\ufeff' or '\u001a')
            Next();
        return text.Peek();
    }

    private int Next()
    {
        var c = text.Read();
        if (c == '\n' || (c == '\r' && text.Peek() != '\n'))
            _line++;
        return c;
    }

    private ArgumentException Bad(long line, string cause) => new($"{file} line {line}: {cause}.");

    [GeneratedRegex(@"\A\[[^\r\n]*\][ \t]*[\r\n]\s*\[")]
    private static partial Regex TwoArrays();
}
