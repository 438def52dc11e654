using System.Text;

namespace Sluice.Jobs;

internal static class ResultExport
{
    private const int BufferSize = 64 * 1024;

    /// <summary>
    /// Writes the results that there are now as CSV. It reads them twice, since the first line must name every column.
    /// </summary>
    public static async Task WriteCsvAsync(
        this Job job,
        ResultQuery query,
        Stream output,
        CancellationToken cancellationToken
    )
    {
        var table = new ResultTable();
        long noted = 0;
        await foreach (var result in ReadAsync())
        {
            table.Note(result);
            noted++;
        }

        var encoding = new UTF8Encoding(encoderShouldEmitUTF8Identifier: false);
        await using var text = new StreamWriter(output, encoding, BufferSize, leaveOpen: true);
        await text.WriteAsync(table.Header.AsMemory(), cancellationToken);

        // Results that have come since the first reading may not fit the header.
        long written = 0;
        await foreach (var result in ReadAsync())
        {
            if (written == noted)
                break;
            await text.WriteAsync(table.Line(result).AsMemory(), cancellationToken);
            written++;
        }

        IAsyncEnumerable<ItemResult> ReadAsync() =>
            job.ReadPagesAsync(query, follow: false, cancellationToken).SelectMany(page => page.Results);
    }
}
