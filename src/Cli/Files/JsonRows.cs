using System.Text;
using System.Text.Json;
using System.Text.RegularExpressions;
using Sluice.Jobs;

namespace Sluice.Cli.Files;

/// <summary>
/// Splits JSON Lines, or one JSON array, into its values without holding the file in memory. A value keeps its types
/// and digits; only the white space between its tokens is dropped.
/// </summary>
internal sealed partial class JsonRows(string file, TextReader text)
{
    private const int End = -1;

    private long _line = 1;

    public static IEnumerable<Row> Read(string file, TextReader text, bool arrayIsRows) =>
        new JsonRows(file, text).Read(arrayIsRows);

    /// <summary>
    /// Whether a file that begins with '[' has one array on each line, and so is not one array of rows.
    /// </summary>
    public static bool IsLinesOfArrays(string start) => TwoArrays().IsMatch(start);

    private IEnumerable<Row> Read(bool arrayIsRows)
    {
        var isArray = arrayIsRows && SkipSpace() == '[';
        return isArray ? ReadArray() : ReadLines();
    }

    private IEnumerable<Row> ReadLines()
    {
        while (SkipSpace() != End)
            yield return ReadRow();
    }

    private IEnumerable<Row> ReadArray()
    {
        // The opening bracket.
        Next();

        if (!IsAtEndOfArray())
            yield return ReadRow();
        while (!IsAtEndOfArray())
        {
            if (Next() != ',' || IsAtEndOfArray())
                throw Bad(_line, "the array needs one comma between each two values, and none after the last");
            yield return ReadRow();
        }

        if (Next() != ']')
            throw Bad(_line, "the array has no closing ']'");
        if (SkipSpace() != End)
            throw Bad(_line, "there is more after the end of the array; if each line is a row, use --format jsonl");
    }

    private bool IsAtEndOfArray() => SkipSpace() is ']' or End;

    private Row ReadRow()
    {
        var line = _line;
        var json = ReadValue(line);
        try
        {
            JsonDocument.Parse(json, new() { AllowDuplicateProperties = false }).Dispose();
        }
        catch (Exception error) when (error is JsonException or InvalidOperationException)
        {
            throw Bad(line, $"this is not valid JSON: {JsonErrors.WithoutPosition(error).TrimEnd('.')}");
        }

        return new Row(line, json);
    }

    private string ReadValue(long line)
    {
        var json = new StringBuilder();
        var depth = 0;
        do
        {
            var c = Next();
            if (c == End)
                throw Bad(line, "this is not valid JSON: an object or an array is not closed");
            RequireRoom(json, line);

            // White space that keeps two words apart stays, so that "1 2" does not become 12.
            if (!IsSpace(c) || IsBetweenWords(json))
                json.Append((char)c);

            if (c == '"')
                ReadRestOfString(json, line);
            else if (c is '{' or '[')
                depth++;
            else if (c is '}' or ']')
                depth--;
        } while (depth > 0 || IsInsideWord(json));

        return json.ToString();
    }

    private void ReadRestOfString(StringBuilder json, long line)
    {
        int c;
        do
        {
            c = Next();
            if (c is End or '\n' or '\r')
                throw Bad(line, "this is not valid JSON: a string is not closed");
            RequireRoom(json, line);

            json.Append((char)c);
            if (c == '\\' && text.Peek() != End)
                json.Append((char)Next());
        } while (c != '"');
    }

    private void RequireRoom(StringBuilder json, long line)
    {
        if (json.Length > JobItem.MostBytes)
            throw Bad(line, $"this row is larger than {InputFile.MostRowMebibytes} MiB, or is not closed");
    }

    private bool IsBetweenWords(StringBuilder json) => IsWord(json[^1]) && IsWord(SkipSpace());

    private bool IsInsideWord(StringBuilder json) => IsWord(json[^1]) && IsWord(text.Peek());

    private static bool IsSpace(int c) => c is ' ' or '\t' or '\n' or '\r';

    private static bool IsPunctuation(int c) => c is '{' or '}' or '[' or ']' or ',' or ':' or '"';

    private static bool IsWord(int c) => c != End && !IsSpace(c) && !IsPunctuation(c);

    private static bool IsFileMark(int c) => c == InputFile.ByteOrderMark || c == InputFile.EndOfFileMark[0];

    /// <returns>The character after the space, which is left unread.</returns>
    private int SkipSpace()
    {
        while (IsSpace(text.Peek()) || IsFileMark(text.Peek()))
            Next();
        return text.Peek();
    }

    private int Next()
    {
        var c = text.Read();
        var isLoneReturn = c == '\r' && text.Peek() != '\n';
        if (c == '\n' || isLoneReturn)
            _line++;
        return c;
    }

    private ArgumentException Bad(long line, string cause) => new($"{file} line {line}: {cause}.");

    [GeneratedRegex(@"\A\[[^\r\n]*\][ \t]*[\r\n]\s*\[")]
    private static partial Regex TwoArrays();
}
