using System.Runtime.CompilerServices;
using Azure;
using Azure.Data.Tables;
using Azure.Identity;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;

namespace Sluice.Storage;

/// <summary>One cluster's rows in Azure Table Storage, as the source or the target of a migration.</summary>
internal sealed class AzureContents(TableServiceClient service, string cluster) : ITargetStore
{
    private const int PageRows = 128;
    private const int RequestsAtOnce = 32;
    private const int NotFound = 404;

    private readonly AzureLayout _layout = new(cluster);
    private readonly TableClient _records = service.GetTableClient(AzureStore.StateTable);
    private readonly TableClient _reminders = service.GetTableClient(AzureStore.RemindersTable);
    private readonly TableClient _silos = service.GetTableClient(AzureStore.SilosTable);

    public string Description => AzureStore.PlaceOf(service).Description;

    /// <exception cref="ArgumentException">The connection cannot be read.</exception>
    public static AzureContents Open(SluiceOptions options)
    {
        // A page takes longer than a silo would wait for one record.
        var patient = new TableClientOptions { Retry = { NetworkTimeout = TimeSpan.FromMinutes(1) } };
        using var services = new ServiceCollection().AddSingleton(patient).BuildServiceProvider();
        return new AzureContents(AzureStore.Connect(options, services), options.ClusterId);
    }

    public IAsyncEnumerable<ListedSilo> ListSilosAsync(CancellationToken cancellationToken) =>
        ListAsync(_silos, _layout.SilosFilter, cancellationToken).Select(AzureLayout.ReadSilo).OfType<ListedSilo>();

    public IAsyncEnumerable<ListedRecord> ListRecordsAsync(CancellationToken cancellationToken) =>
        ListAsync(_records, _layout.Filter, cancellationToken).Select(_layout.ReadRecord);

    public IAsyncEnumerable<ListedReminder> ListRemindersAsync(CancellationToken cancellationToken) =>
        ListAsync(_reminders, _layout.Filter, cancellationToken).Select(AzureLayout.ReadReminder);

    public SluiceException? Explain(Exception error)
    {
        var isFailure =
            error
            is RequestFailedException
                or AggregateException
                or AuthenticationFailedException
                or OperationCanceledException
                or IOException;
        if (!isFailure)
            return null;

        var reason = AzureStore.Explain(error.GetBaseException());
        return new SluiceUnavailableException($"{Description} cannot be used: {reason}");
    }

    public string Spell(RowKey key)
    {
        var (partition, row) = _layout.Spell(key);
        return $"{partition}/{row}";
    }

    public string? FindObstacle(RowKey key, int bytes) => _layout.FindObstacle(key, bytes);

    public async Task PrepareAsync(ILogger logger, CancellationToken cancellationToken)
    {
        await _records.CreateIfNotExistsAsync(cancellationToken);
        await _reminders.CreateIfNotExistsAsync(cancellationToken);
    }

    public async Task<byte[]?> ReadAsync(RowKey key, CancellationToken cancellationToken)
    {
        var (partition, row) = _layout.Spell(key);
        var found = await _records.GetEntityIfExistsAsync<TableEntity>(partition, row, null, cancellationToken);
        return found.HasValue ? AzureLayout.ReadData(found.Value!) : null;
    }

    public Task AddAsync(IReadOnlyList<ListedRecord> records, CancellationToken cancellationToken) =>
        ForEachAsync(records, record => AddAsync(_records, _layout.Write(record), cancellationToken));

    public Task AddAsync(IReadOnlyList<ListedReminder> reminders, CancellationToken cancellationToken) =>
        ForEachAsync(reminders, reminder => AddAsync(_reminders, _layout.Write(reminder), cancellationToken));

    public Task ReplaceAsync(ListedRecord record, CancellationToken cancellationToken) =>
        _records.UpdateEntityAsync(_layout.Write(record), ETag.All, TableUpdateMode.Replace, cancellationToken);

    public Task DeleteAsync(IReadOnlyList<RowKey> keys, CancellationToken cancellationToken) =>
        ForEachAsync(keys.Select(_layout.Spell), key =>
            _records.DeleteEntityAsync(key.Partition, key.Row, ETag.All, cancellationToken)
        );

    public async Task DeleteRemindersAsync(CancellationToken cancellationToken)
    {
        await foreach (var page in ListAsync(_reminders, _layout.Filter, cancellationToken).Chunk(PageRows))
            await ForEachAsync(page, entity => _reminders.DeleteEntityAsync(entity, ETag.All, cancellationToken));
    }

    public ValueTask DisposeAsync() => default;

    /// <summary>Each record is a partition of its own, so no two can share a request.</summary>
    private static Task ForEachAsync<T>(IEnumerable<T> all, Func<T, Task> send)
    {
        var options = new ParallelOptions { MaxDegreeOfParallelism = RequestsAtOnce };
        return Parallel.ForEachAsync(all, options, (one, _) => new ValueTask(send(one)));
    }

    private static async Task AddAsync(TableClient table, TableEntity entity, CancellationToken cancellationToken)
    {
        try
        {
            await table.AddEntityAsync(entity, cancellationToken);
        }
        catch (RequestFailedException error) when (error.ErrorCode == "EntityAlreadyExists")
        {
            // An earlier run has written it.
        }
    }

    private static async IAsyncEnumerable<TableEntity> ListAsync(
        TableClient table,
        string filter,
        [EnumeratorCancellation] CancellationToken cancellationToken
    )
    {
        var query = table.QueryAsync<TableEntity>(filter, PageRows, select: null, cancellationToken);
        await using var rows = query.GetAsyncEnumerator(cancellationToken);
        for (var hasRow = await HasFirstAsync(rows); hasRow; hasRow = await rows.MoveNextAsync())
            yield return rows.Current;
    }

    /// <summary>A table that does not exist is as good as an empty one.</summary>
    private static async Task<bool> HasFirstAsync(IAsyncEnumerator<TableEntity> rows)
    {
        try
        {
            return await rows.MoveNextAsync();
        }
        catch (RequestFailedException error) when (error.Status == NotFound)
        {
            return false;
        }
    }
}
