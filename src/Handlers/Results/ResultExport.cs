using System.Text;

namespace Sluice.Jobs;

internal static class ResultExport
{
    /// <summary>Writes the results that there are now as CSV. It reads them twice, since the first line must name every column.</summary>
    public static async Task WriteCsvAsync(
        this Job job,
        ResultQuery query,
        Stream output,
        CancellationToken cancellationToken
    )
    {
        var (table, count) = (new ResultTable(), 0L);
        await foreach (var result in ReadAsync())
        {
            table.Note(result);
            count++;
        }

        await using var text = new StreamWriter(output, new UTF8Encoding(false), 64 * 1024, leaveOpen: true);
        await text.WriteAsync(table.Header.AsMemory(), cancellationToken);
        await foreach (var result in ReadAsync().TakeWhile(_ => count-- > 0))
            await text.WriteAsync(table.Line(result).AsMemory(), cancellationToken);

        IAsyncEnumerable<ItemResult> ReadAsync() =>
            job.ReadPagesAsync(query, follow: false, cancellationToken).SelectMany(page => page.Results);
    }
}
