using System.Text.Unicode;
using Sluice.Jobs;

namespace Sluice.Http;

/// <summary>The items of a request. Each reading makes them afresh from the body, one at a time.</summary>
/// <param name="array">The items.</param>
/// <param name="fields">Which of an item's fields give its key and its id.</param>
internal sealed class BodyItems(RawJson array, ItemFields fields)
{
    private const int MostCharactersShown = 100;
    private const int MostBytesOnPool = 256 * 1024;

    /// <summary>Reads items that have been checked.</summary>
    public IEnumerable<JobItem> Read() => array.Children().Select(Pack);

    public IEnumerable<JobItem> ReadChecked() => array.Children().Select(PackChecked);

    /// <summary>
    /// Goes through all of the items, checked. For millions that takes seconds, which must not come out of the thread
    /// pool: leases are renewed there.
    /// </summary>
    public Task<T> ScanAsync<T>(Func<IEnumerable<JobItem>, T> scan)
    {
        if (array.Bytes.Length <= MostBytesOnPool)
            return Task.FromResult(scan(ReadChecked()));

        return Task.Factory.StartNew(
            () => scan(ReadChecked()),
            CancellationToken.None,
            TaskCreationOptions.LongRunning | TaskCreationOptions.RunContinuationsAsynchronously,
            TaskScheduler.Default
        );
    }

    /// <summary>Refuses a bad item before any is stored.</summary>
    public Task CheckAsync() => ScanAsync(items => items.LongCount());

    private JobItem PackChecked(RawJson item, int index)
    {
        try
        {
            if (item.Bytes.Length > JobItem.MostBytes)
                throw new ArgumentException($"it has {item.Bytes.Length} bytes; the most is {JobItem.MostBytes}");
            if (!Utf8.IsValid(item.Bytes))
                throw new ArgumentException("it is not valid UTF-8");
            if (DuplicateFields.Find(item) is { } name)
                throw new ArgumentException($"it has a duplicate field '{name.Cut(MostCharactersShown)}'");

            return Pack(item).Checked("it");
        }
        catch (ArgumentException error)
        {
            throw new ArgumentException($"Row {index + 1} of the items: {error.Message.TrimEnd('.')}.");
        }
    }

    private JobItem Pack(RawJson item)
    {
        var cells = new Cells(item, _ => "");
        var key = fields.Key is null ? null : Cells.Text(cells.Find(fields.Key));
        var id = fields.ItemId is null ? null : Cells.Text(cells.Find(fields.ItemId));
        return new JobItem(item.ToString(), key, id);
    }
}
