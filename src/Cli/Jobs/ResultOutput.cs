using System.Buffers;
using System.Text;
using Sluice.Cli.Files;
using Sluice.Jobs;

namespace Sluice.Cli.Jobs;

/// <summary>Where results go. A file is written under another name and moved into place when whole, so it is never half written.</summary>
internal sealed class ResultOutput : IDisposable
{
    private readonly ArrayBufferWriter<byte> _buffer = new();
    private readonly Stream _stream;
    private readonly string? _path;

    public ResultOutput(string? path, string? inputPath)
    {
        if (path is null or "-")
        {
            _stream = Console.OpenStandardOutput();
            return;
        }

        _path = InputFile.Resolve(path);
        if (Path.GetExtension(path).ToLowerInvariant() is not (".jsonl" or ".ndjson"))
            throw new ArgumentException($"--out takes a file that ends in .jsonl, not {path}.");
        if (IsSameFile(_path, inputPath))
            throw new ArgumentException($"--out names the input file, {path}. Choose another name.");
        try
        {
            if (Directory.Exists(_path))
                throw new IOException("It is a folder.");
            _stream = new FileStream(PartialPath, FileMode.Create, FileAccess.Write, FileShare.None);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            throw new ArgumentException($"--out {path} cannot be written: {(error is DirectoryNotFoundException ? "its folder does not exist." : error.Message)}");
        }
    }

    /// <summary>Takes the place of standard output while a display owns the terminal.</summary>
    public Action<string>? ShowLines { get; set; }

    private string PartialPath => Path.Combine(Path.GetDirectoryName(_path)!, $".{Path.GetFileName(_path)}.partial");

    public void Write(IReadOnlyList<ItemResult> results)
    {
        _buffer.ResetWrittenCount();
        ResultLines.Write(_buffer, results);
        if (_path is null && ShowLines is not null)
            ShowLines(Encoding.UTF8.GetString(_buffer.WrittenSpan));
        else
            _stream.Write(_buffer.WrittenSpan);
    }

    public void Complete()
    {
        if (_stream is not FileStream file)
            return;
        file.Flush(flushToDisk: true);
        file.Dispose();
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

    /// <summary>Paths can differ in case or by a linked folder, so a file of the same name, size and times counts as the same.</summary>
    private static bool IsSameFile(string path, string? inputPath)
    {
        if (inputPath is null || !File.Exists(path))
            return false;
        FileInfo a = new(path), b = new(inputPath);
        return a.Name.Equals(b.Name, StringComparison.OrdinalIgnoreCase) && (a.Length, a.LastWriteTimeUtc, a.CreationTimeUtc) == (b.Length, b.LastWriteTimeUtc, b.CreationTimeUtc);
    }
}
