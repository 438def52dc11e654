using System.Buffers;
using System.Text;
using Sluice.Cli.Files;
using Sluice.Jobs;

namespace Sluice.Cli.Jobs;

/// <summary>
/// Where results go. A file is written under another name and moved into place when whole, so it is never half written.
/// </summary>
internal sealed class ResultOutput : IDisposable
{
    private readonly ArrayBufferWriter<byte> _buffer = new();
    private readonly Stream _stream;
    private readonly string? _name;
    private readonly string? _path;

    public ResultOutput(string? path, string? inputPath)
    {
        if (path is null or "-")
        {
            _stream = Console.OpenStandardOutput();
            return;
        }

        _name = path;
        _path = InputFile.Resolve(path);
        if (Path.GetExtension(path).ToLowerInvariant() is not (".jsonl" or ".ndjson" or ".csv"))
            throw new ArgumentException($"--out takes a file that ends in .jsonl or .csv, not {path}.");
        if (IsSameFile(_path, inputPath))
            throw new ArgumentException($"--out names the input file, {path}. Choose another name.");

        _stream = CreatePartialFile();
    }

    /// <summary>Takes the place of standard output while a display owns the terminal.</summary>
    public Action<string>? ShowLines { get; set; }

    private bool IsCsv => Path.GetExtension(_name ?? "").Equals(".csv", StringComparison.OrdinalIgnoreCase);

    private string PartialPath => Path.Combine(Path.GetDirectoryName(_path)!, $".{Path.GetFileName(_path)}.partial");

    /// <param name="job">Whose results.</param>
    /// <param name="query">Which of them.</param>
    /// <param name="follow">Whether to wait for the job's end.</param>
    /// <param name="cancellationToken">Gives up, and leaves no file.</param>
    public async Task WriteAsync(Job job, ResultQuery query, bool follow, CancellationToken cancellationToken)
    {
        if (IsCsv)
        {
            if (follow)
                await job.WaitAsync(cancellationToken);
            await job.WriteCsvAsync(query, _stream, cancellationToken);
        }
        else
        {
            await foreach (var page in job.ReadPagesAsync(query, follow, cancellationToken))
                WriteLines(page.Results);
        }

        if (_stream is not FileStream file)
            return;

        file.Flush(flushToDisk: true);
        await file.DisposeAsync();
        File.Move(PartialPath, _path!, overwrite: true);
    }

    public void Dispose()
    {
        try
        {
            _stream.Dispose();
        }
        catch (IOException)
        {
            // What could not be flushed is about to be deleted.
        }

        if (_path is not null)
            File.Delete(PartialPath);
    }

    /// <summary>
    /// Paths can differ in case or by a linked folder, so a file of the same name, size and times counts as the same.
    /// </summary>
    private static bool IsSameFile(string path, string? inputPath)
    {
        if (inputPath is null || !File.Exists(path))
            return false;

        var output = new FileInfo(path);
        var input = new FileInfo(inputPath);
        return output.Name.Equals(input.Name, StringComparison.OrdinalIgnoreCase)
            && output.Length == input.Length
            && output.LastWriteTimeUtc == input.LastWriteTimeUtc
            && output.CreationTimeUtc == input.CreationTimeUtc;
    }

    private FileStream CreatePartialFile()
    {
        if (Directory.Exists(_path))
            throw CannotWrite("It is a folder.");

        try
        {
            return new FileStream(PartialPath, FileMode.Create, FileAccess.Write, FileShare.None);
        }
        catch (DirectoryNotFoundException)
        {
            throw CannotWrite("its folder does not exist.");
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            throw CannotWrite(error.Message);
        }
    }

    private ArgumentException CannotWrite(string cause) => new($"--out {_name} cannot be written: {cause}");

    private void WriteLines(IReadOnlyList<ItemResult> results)
    {
        _buffer.ResetWrittenCount();
        ResultLines.Write(_buffer, results);
        if (_path is null && ShowLines is not null)
            ShowLines(Encoding.UTF8.GetString(_buffer.WrittenSpan));
        else
            _stream.Write(_buffer.WrittenSpan);
    }
}
