using System.Security.Cryptography;
using System.Text;
using System.Text.Json;
using Sluice.Cli.Files;
using Sluice.Jobs;

namespace Sluice.Cli.Jobs;

/// <summary>A file's rows as items. Making it reads the whole file, so that a bad row is refused before any call is made.</summary>
internal sealed class CheckedRows
{
    private readonly InputFile _file;
    private readonly string? _keyColumn;

    /// <param name="file">The file.</param>
    /// <param name="keyColumn">The column that gives each item's key, if any.</param>
    /// <param name="check">Throws an <see cref="ArgumentException"/> for a row that cannot be sent.</param>
    public CheckedRows(InputFile file, string? keyColumn, Action<Cells> check)
    {
        (_file, _keyColumn) = (file, keyColumn);
        using var hash = IncrementalHash.CreateHash(HashAlgorithmName.SHA256);
        Count = Read(hash, check).LongCount();
        Digest = Finish(hash);
    }

    public long Count { get; }

    /// <summary>Of the rows, not of the bytes: saving the file again in another way does not change it.</summary>
    public string Digest { get; }

    public IEnumerable<JobItem> Items()
    {
        using var hash = IncrementalHash.CreateHash(HashAlgorithmName.SHA256);
        foreach (var item in Read(hash, null))
            yield return item;
        if (Finish(hash) != Digest)
            throw new ArgumentException(
                $"{_file.Name} changed while it was being read. Nothing was sent; run the command again."
            );
    }

    private static string Finish(IncrementalHash hash) => Convert.ToHexStringLower(hash.GetHashAndReset(), 0, 16);

    private IEnumerable<JobItem> Read(IncrementalHash hash, Action<Cells>? check)
    {
        foreach (var row in _file.ReadRows())
        {
            JobItem item = new(row.Json);
            try
            {
                if (check is not null || _keyColumn is not null)
                {
                    using var document = JsonDocument.Parse(row.Json);
                    var cells = new Cells(document.RootElement, _ => "secret");
                    item = _keyColumn is null ? item : item with { Key = Cells.Text(cells.Find(_keyColumn)) };
                    check?.Invoke(cells);
                }

                if (check is not null)
                    item.Checked("the row");
            }
            catch (ArgumentException error)
            {
                throw new ArgumentException($"{_file.Name} line {row.Line}: {error.Message.TrimEnd('.')}.");
            }

            hash.AppendData(Encoding.UTF8.GetBytes(row.Json + "\n"));
            yield return item;
        }
    }
}
