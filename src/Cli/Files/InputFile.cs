using System.Text;
using Sluice.Jobs;

namespace Sluice.Cli.Files;

/// <summary>One data row: the line on which it begins, and its cells as JSON.</summary>
internal readonly record struct Row(long Line, string Json);

/// <summary>What the user said of a file. What is null is found out from the file.</summary>
internal sealed record FileHints(string? Format = null, string? Encoding = null, string? Delimiter = null);

/// <summary>A file of rows, as people save them. It can be read more than once. Failures are <see cref="ArgumentException"/>s that name the line.</summary>
internal sealed class InputFile : IDisposable
{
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
            var format = hints.Format
                ?? (hints.Delimiter is null ? Sniff(Path.GetExtension(path).ToLowerInvariant(), columns) : "csv");
            IsText = format is not ("json" or "jsonl");
            var table = format is "csv" or "tsv"
                ? new DelimitedRows(Name, Text, columns, hints.Delimiter ?? (hints.Format == "tsv" ? "\t" : null), note)
                : null;
            _read =
                table is not null ? table.Read
                : IsText ? ReadList
                : () => JsonRows.Read(Name, Text(), arrayIsRows: format == "json");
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

    /// <summary>The path with a link at its end followed, so that two names of one file are seen to be the same.</summary>
    public static string Resolve(string path) =>
        (File.Exists(path) ? File.ResolveLinkTarget(Path.GetFullPath(path), returnFinalTarget: true)?.FullName : null)
        ?? Path.GetFullPath(path);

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
            {
                var copy = new FileStream(
                    Path.GetTempFileName(),
                    FileMode.Open,
                    FileAccess.ReadWrite,
                    FileShare.Delete,
                    4096,
                    FileOptions.DeleteOnClose
                );
                source.CopyTo(copy);
                return (copy, null);
            }
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            throw new ArgumentException(
                Directory.Exists(path) ? $"{path} is a folder, not a file."
                : error is FileNotFoundException or DirectoryNotFoundException ? $"There is no file {path}."
                : $"{path} cannot be read: {error.Message}"
            );
        }
    }

    private StreamReader Text()
    {
        _bytes.Position = 0;
        var reader = new StreamReader(
            _bytes,
            _encoding,
            detectEncodingFromByteOrderMarks: false,
            64 * 1024,
            leaveOpen: true
        );
        while (reader.Peek() == '\ufeff')
            reader.Read();
        return reader;
    }

    private string Sniff(string extension, IReadOnlyCollection<string> columns)
    {
        var buffer = new char[64 * 1024];
        var start = new string(buffer, 0, Text().ReadBlock(buffer)).TrimStart();
        var wantsLines = columns.Count > 0 && columns.All(column => Cells.SameName(column, Cells.Line));
        var hasLineColumn = start
            .Split('\n', '\r')[0]
            .Split(',', ';', '\t', '|')
            .Any(name => Cells.SameName(name.Trim('"'), Cells.Line));
        return extension switch
        {
            ".json" or ".jsonl" or ".ndjson" => JsonRows.IsLinesOfArrays(start) ? "jsonl" : "json",
            ".csv" or ".tsv" => wantsLines && !hasLineColumn ? "list" : "csv",
            _ when wantsLines => start is ['[', ..] && start[1..].TrimStart() is ['"', ..] ? "json" : "list",
            _ => start is ['{' or '[', ..]
                ? JsonRows.IsLinesOfArrays(start)
                    ? "jsonl"
                    : "json"
                : "csv",
        };
    }

    private IEnumerable<Row> ReadList()
    {
        using var text = Text();
        for (long number = 1; text.ReadLine() is { } line; number++)
        {
            if (!string.IsNullOrWhiteSpace(line) && line != "\u001a")
                yield return new(number, $$"""{"{{Cells.Line}}":{{JobJson.Write(line)}}}""");
        }
    }
}
