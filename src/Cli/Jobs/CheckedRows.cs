using System.Security.Cryptography;
using System.Text;
using Sluice.Cli.Files;
using Sluice.Jobs;

namespace Sluice.Cli.Jobs;

/// <summary>
/// A file's rows as items. Making it reads the whole file, so that a bad row is refused before any call is made.
/// </summary>
internal sealed class CheckedRows
{
    private const int DigestBytes = 16;

    private readonly InputFile _file;
    private readonly string? _keyColumn;

    /// <param name="file">The file.</param>
    /// <param name="keyColumn">The column that gives each item's key, if any.</param>
    /// <param name="check">Throws an <see cref="ArgumentException"/> for a row that cannot be sent.</param>
    public CheckedRows(InputFile file, string? keyColumn, Action<Cells> check)
    {
        _file = file;
        _keyColumn = keyColumn;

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
        foreach (var item in Read(hash, check: null))
            yield return item;

        if (Finish(hash) != Digest)
            throw new ArgumentException(
                $"{_file.Name} changed while it was being read. Nothing was sent; run the command again."
            );
    }

    private static string Finish(IncrementalHash hash) =>
        Convert.ToHexStringLower(hash.GetHashAndReset(), 0, DigestBytes);

    private IEnumerable<JobItem> Read(IncrementalHash hash, Action<Cells>? check)
    {
        foreach (var row in _file.ReadRows())
        {
            JobItem item;
            try
            {
                item = ToItem(row, check);
            }
            catch (ArgumentException error)
            {
                throw new ArgumentException($"{_file.Name} line {row.Line}: {error.Message.TrimEnd('.')}.");
            }

            hash.AppendData(Encoding.UTF8.GetBytes(row.Json + "\n"));
            yield return item;
        }
    }

    private JobItem ToItem(Row row, Action<Cells>? check)
    {
        var item = new JobItem(row.Json);
        if (check is null && _keyColumn is null)
            return item;

        var cells = new Cells(RawJson.Of(row.Json), Secret: _ => "secret");
        if (_keyColumn is not null)
            item = item with { Key = Cells.Text(cells.Find(_keyColumn)) };

        if (check is not null)
        {
            check(cells);
            item.Checked("the row");
        }

        return item;
    }
}
