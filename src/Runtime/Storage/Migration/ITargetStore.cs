using Microsoft.Extensions.Logging;

namespace Sluice.Storage;

/// <summary>A store that can be filled, in the layout that a silo's providers read.</summary>
internal interface ITargetStore : ISourceStore
{
    /// <summary>Two keys with one spelling name one record here.</summary>
    string Spell(RowKey key);

    /// <returns>Why the store cannot hold such a record; null if it can.</returns>
    string? FindObstacle(RowKey key, int bytes);

    /// <summary>Makes its tables, and warns of settings that may lose writes.</summary>
    Task PrepareAsync(ILogger logger, CancellationToken cancellationToken);

    Task<byte[]?> ReadAsync(RowKey key, CancellationToken cancellationToken);

    /// <summary>Leaves those alone that are there already.</summary>
    Task AddAsync(IReadOnlyList<ListedRecord> records, CancellationToken cancellationToken);

    /// <summary>Can be repeated.</summary>
    Task AddAsync(IReadOnlyList<ListedReminder> reminders, CancellationToken cancellationToken);

    /// <summary>Changes a record that is there, in one step.</summary>
    Task ReplaceAsync(ListedRecord record, CancellationToken cancellationToken);

    Task DeleteAsync(IReadOnlyList<RowKey> keys, CancellationToken cancellationToken);

    Task DeleteRemindersAsync(CancellationToken cancellationToken);
}
