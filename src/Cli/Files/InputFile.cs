using System.Text;
using Sluice.Jobs;

namespace Sluice.Cli.Files;

/// <summary>One data row: the line on which it begins, and its cells as JSON.</summary>
internal readonly record struct Row(long Line, string Json);

/// <summary>What the user said of a file. What is null is found out from the file.</summary>
internal sealed record FileHints(string? Format = null, string? Encoding = null, string? Delimiter = null);

/// <summary>
/// A file of rows, as people save them. It can be read more than once. Failures are <see cref="ArgumentException"/>s
/// that name the line.
/// </summary>
internal sealed class InputFile : IDisposable
{
    public const char ByteOrderMark = '\ufeff';

    /// <summary>Ctrl-Z, with which some old programs end a file.</summary>
    public const string EndOfFileMark = "\u001a";

    public const int MostRowMebibytes = JobItem.MostBytes / 1024 / 1024;

    private const int BufferSize = 64 * 1024;
    private const int CopyBufferSize = 4096;

    public static readonly string[] Formats = ["csv", "tsv", "jsonl", "json", "list"];

    private readonly FileStream _bytes;
    private readonly Encoding _encoding;
    private readonly Func<IEnumerable<Row>> _read;

    /// <param name="path">The file, or "-" for standard input.</param>
    /// <param name="columns">The columns that will be asked for. They show which line is the header.</param>
    /// <param name="hints">What the user said.</param>
    /// <param name="note">Told of each guess that the user should know of.</param>
    public InputFile(string path, IReadOnlyCollection<string> columns, FileHints hints, Action<string> note)
    {
        Name = path == "-" ? "standard input" : path;
        (_bytes, FullPath) = Open(path);
        try
        {
            _encoding = TextEncodings.Detect(_bytes, Name, hints.Encoding, note);
            var format = ChooseFormat(path, columns, hints);
            IsText = format is not ("json" or "jsonl");

            if (format is "csv" or "tsv")
            {
                var delimiter = hints.Delimiter ?? (format == "tsv" ? "\t" : null);
                _read = new DelimitedRows(Name, OpenText, columns, delimiter, note).Read;
            }
            else if (IsText)
            {
                _read = ReadList;
            }
            else
            {
                _read = () => JsonRows.Read(Name, OpenText(), arrayIsRows: format == "json");
            }
        }
        catch
        {
            Dispose();
            throw;
        }
    }

    public string Name { get; }

    /// <summary>Null for a pipe, which has no lasting name.</summary>
    public string? FullPath { get; }

    /// <summary>Whether every cell is text.</summary>
    public bool IsText { get; }

    public IEnumerable<Row> ReadRows() => _read();

    public void Dispose() => _bytes.Dispose();

    /// <summary>
    /// The path with a link at its end followed, so that two names of one file are seen to be the same.
    /// </summary>
    public static string Resolve(string path)
    {
        var fullPath = Path.GetFullPath(path);
        var target = File.Exists(path) ? File.ResolveLinkTarget(fullPath, returnFinalTarget: true) : null;
        return target?.FullName ?? fullPath;
    }

    private static (FileStream Bytes, string? FullPath) Open(string path)
    {
        try
        {
            var source =
                path == "-"
                    ? Console.OpenStandardInput()
                    : new FileStream(path, FileMode.Open, FileAccess.Read, FileShare.ReadWrite | FileShare.Delete);
            if (source is FileStream { CanSeek: true } file)
                return (file, Resolve(path));

            using (source)
                return (CopyToTemporaryFile(source), null);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            throw new ArgumentException(WhyUnreadable(path, error));
        }
    }

    /// <summary>A pipe can be read only once.</summary>
    private static FileStream CopyToTemporaryFile(Stream pipe)
    {
        var copy = new FileStream(
            path: Path.GetTempFileName(),
            mode: FileMode.Open,
            access: FileAccess.ReadWrite,
            share: FileShare.Delete,
            bufferSize: CopyBufferSize,
            options: FileOptions.DeleteOnClose
        );
        pipe.CopyTo(copy);
        return copy;
    }

    private static string WhyUnreadable(string path, Exception error)
    {
        if (Directory.Exists(path))
            return $"{path} is a folder, not a file.";
        if (error is FileNotFoundException or DirectoryNotFoundException)
            return $"There is no file {path}.";
        return $"{path} cannot be read: {error.Message}";
    }

    private static string GuessFormat(string extension, string start, IReadOnlyCollection<string> columns)
    {
        if (extension is ".json" or ".jsonl" or ".ndjson")
            return JsonFormat(start);

        var wantsLines = columns.Count > 0 && columns.All(column => Cells.SameName(column, Cells.Line));
        if (extension is ".csv" or ".tsv")
            return wantsLines && !HasLineColumn(start) ? "list" : "csv";
        if (wantsLines)
            return IsArrayOfStrings(start) ? "json" : "list";
        return start is ['{' or '[', ..] ? JsonFormat(start) : "csv";
    }

    private static string JsonFormat(string start) => JsonRows.IsLinesOfArrays(start) ? "jsonl" : "json";

    private static bool IsArrayOfStrings(string start) =>
        start.StartsWith('[') && start[1..].TrimStart().StartsWith('"');

    private static bool HasLineColumn(string start)
    {
        var firstLine = start.Split('\n', '\r')[0];
        var names = firstLine.Split(',', ';', '\t', '|');
        return names.Any(name => Cells.SameName(name.Trim('"'), Cells.Line));
    }

    private string ChooseFormat(string path, IReadOnlyCollection<string> columns, FileHints hints)
    {
        if (hints.Format is not null)
            return hints.Format;
        if (hints.Delimiter is not null)
            return "csv";

        var buffer = new char[BufferSize];
        var length = OpenText().ReadBlock(buffer);
        var start = new string(buffer, 0, length).TrimStart();
        return GuessFormat(Path.GetExtension(path).ToLowerInvariant(), start, columns);
    }

    private StreamReader OpenText()
    {
        _bytes.Position = 0;
        var reader = new StreamReader(
            stream: _bytes,
            encoding: _encoding,
            detectEncodingFromByteOrderMarks: false,
            bufferSize: BufferSize,
            leaveOpen: true
        );
        while (reader.Peek() == ByteOrderMark)
            reader.Read();
        return reader;
    }

    private IEnumerable<Row> ReadList()
    {
        using var text = OpenText();
        long number = 0;
        while (text.ReadLine() is { } line)
        {
            number++;
            if (!string.IsNullOrWhiteSpace(line) && line != EndOfFileMark)
                yield return new Row(number, $$"""{"{{Cells.Line}}":{{JobJson.Write(line)}}}""");
        }
    }
}
