using Microsoft.Data.Sqlite;
using Microsoft.Win32.SafeHandles;

namespace Sluice.Storage;

/// <summary>A data folder as the source of a migration. It holds the folder's lock, and writes to no file.</summary>
internal sealed class FolderSource(string folder) : ISourceStore
{
    private readonly string _path = Path.Combine(folder, SqliteDatabase.FileName);
    private SafeFileHandle? _lock;

    public string Description => $"the folder {folder}";

    /// <exception cref="SluiceConflictException">Another process has the folder.</exception>
    public IAsyncEnumerable<ListedSilo> ListSilosAsync(CancellationToken cancellationToken)
    {
        // Whoever uses a folder makes this file first.
        var lockPath = Path.Combine(folder, "lock");
        if (_lock is null && File.Exists(lockPath))
            _lock = TryLock(lockPath) ?? throw InUse();
        return AsyncEnumerable.Empty<ListedSilo>();
    }

    public IAsyncEnumerable<ListedRecord> ListRecordsAsync(CancellationToken cancellationToken) =>
        Read("SELECT kind, key, data FROM records", ReadRecord).ToAsyncEnumerable();

    public IAsyncEnumerable<ListedReminder> ListRemindersAsync(CancellationToken cancellationToken) =>
        Read("SELECT grain, name, start, period FROM reminders", ReadReminder).ToAsyncEnumerable();

    public SluiceException? Explain(Exception error) =>
        error is SqliteException ? new SluiceUnavailableException($"{_path} cannot be read: {error.Message}") : null;

    public ValueTask DisposeAsync()
    {
        _lock?.Dispose();
        return default;
    }

    private static ListedRecord ReadRecord(SqliteDataReader row) =>
        new(new RowKey(row.GetString(0), row.GetString(1)), (byte[])row.GetValue(2));

    private static ListedReminder ReadReminder(SqliteDataReader row) =>
        new(row.GetString(0), row.GetString(1), new(row.GetInt64(2), DateTimeKind.Utc), new(row.GetInt64(3)));

    private SafeFileHandle? TryLock(string lockPath)
    {
        try
        {
            return FolderLock.TryTake(folder);
        }
        catch (Exception error) when (error is UnauthorizedAccessException or IOException)
        {
            // The folder may be read-only.
            return File.OpenHandle(lockPath, FileMode.Open, FileAccess.Read, FileShare.None);
        }
    }

    private SluiceConflictException InUse() =>
        new($"The data folder {folder} is in use by another process. Stop that, and run this again.");

    private IEnumerable<T> Read<T>(string sql, Func<SqliteDataReader, T> read)
    {
        var settings = new SqliteConnectionStringBuilder
        {
            DataSource = ReadOnlyUri(),
            Mode = SqliteOpenMode.ReadOnly,
            Pooling = false,
        };
        using var connection = new SqliteConnection(settings.ToString());
        connection.Open();
        if (!HasTables(connection))
            yield break;

        using var command = new SqliteCommand(sql, connection);
        using var rows = command.ExecuteReader();
        while (rows.Read())
            yield return read(rows);
    }

    private bool HasTables(SqliteConnection connection)
    {
        using var command = new SqliteCommand("PRAGMA user_version", connection);
        var version = (long)command.ExecuteScalar()!;
        if (version <= SqliteDatabase.SchemaVersion)
            return version > 0;

        throw new StoredDataException(
            $"{_path} has format {version}, but this Sluice reads up to format {SqliteDatabase.SchemaVersion}. "
                + "Upgrade Sluice."
        );
    }

    /// <summary>
    /// Even a read-only connection makes a log and its index, unless the file is called immutable. But that would
    /// overlook the log that a killed process has left, which holds its last commits.
    /// </summary>
    private string ReadOnlyUri()
    {
        var parts = _path.Split(Path.DirectorySeparatorChar, StringSplitOptions.RemoveEmptyEntries);
        var uri = "file:/" + string.Join('/', parts.Select(Uri.EscapeDataString));
        var hasLog = new FileInfo(_path + "-wal") is { Exists: true, Length: > 0 };
        if (!hasLog)
            return uri + "?immutable=1";
        return File.Exists(_path + "-shm") ? uri + "?readonly_shm=1" : uri;
    }
}
