using System.Collections.Concurrent;
using Microsoft.Data.Sqlite;

namespace Sluice.Storage;

/// <summary>
/// The embedded database. One thread writes, and commits whatever has queued up in one transaction with one fsync.
/// </summary>
internal sealed class SqliteDatabase : IDisposable
{
    public const string FileName = "sluice.db";

    internal const int SchemaVersion = 1;
    private const int MostPerCommit = 2000;
    private const string Schema = """
        BEGIN;
        CREATE TABLE records (
            kind TEXT NOT NULL, key TEXT NOT NULL, etag INTEGER NOT NULL, data BLOB NOT NULL,
            UNIQUE (kind, key));
        CREATE TABLE reminders (
            grain TEXT NOT NULL, name TEXT NOT NULL, hash INTEGER NOT NULL,
            start INTEGER NOT NULL, period INTEGER NOT NULL, etag INTEGER NOT NULL,
            PRIMARY KEY (grain, name));
        PRAGMA user_version = 1;
        COMMIT;
        """;
    private const string Settings = """
        PRAGMA journal_mode = WAL;
        PRAGMA synchronous = FULL;
        PRAGMA fullfsync = ON;
        PRAGMA cache_size = -16384;
        PRAGMA wal_autocheckpoint = 4096
        """;

    private readonly string _path;
    private readonly SqliteSession _writer;
    private readonly Thread _thread;
    private readonly BlockingCollection<QueuedWrite> _writes = [];
    private readonly ConcurrentStack<SqliteSession> _readers = [];

    public SqliteDatabase(DataFolder folder)
    {
        _path = Path.Combine(folder.Path, FileName);
        try
        {
            _writer = new(_path);
            Prepare();
        }
        catch (Exception error) when (error is SqliteException or StoredDataException)
        {
            _writer?.Dispose();
            throw Explain(error);
        }

        _thread = new Thread(WriteUntilDisposed) { IsBackground = true, Name = "Sluice store" };
        _thread.Start();
    }

    /// <summary>
    /// Copies a data folder's database as it is at one moment, also while another process is using it.
    /// </summary>
    public static void Copy(string folder, DataFolder target)
    {
        var from = Path.Combine(folder, FileName);
        var to = Path.Combine(target.Path, FileName);
        var unfinished = to + ".partial";
        try
        {
            File.Delete(unfinished);
            using (var source = new SqliteSession(from))
                source.Execute("VACUUM INTO $0", unfinished);
            using (var copy = File.OpenWrite(unfinished))
                copy.Flush(flushToDisk: true);
            File.Move(unfinished, to);
        }
        catch (SqliteException error)
        {
            throw new SluiceException($"{from} could not be copied to {to}: {error.Message}");
        }
    }

    /// <summary>
    /// Reads on the caller's thread, which takes microseconds. It sees only what is committed and synced.
    /// </summary>
    public T Read<T>(Func<SqliteSession, T> read)
    {
        ObjectDisposedException.ThrowIf(_writes.IsAddingCompleted, this);
        SqliteSession? session = null;
        try
        {
            if (!_readers.TryPop(out session))
                session = new SqliteSession(_path);
            return read(session);
        }
        catch (SqliteException error)
        {
            throw Explain(error);
        }
        finally
        {
            if (session is not null)
                _readers.Push(session);
        }
    }

    /// <summary>Gives what <paramref name="write"/> gave, once it is on disk.</summary>
    public Task<int> WriteAsync(Func<SqliteSession, int> write)
    {
        TaskCompletionSource<int> done = new(TaskCreationOptions.RunContinuationsAsynchronously);
        _writes.Add(new QueuedWrite(write, done));
        return done.Task;
    }

    public void Dispose()
    {
        _writes.CompleteAdding();
        _thread.Join();
        while (_readers.TryPop(out var reader))
            reader.Dispose();
        _writer.Dispose();
    }

    /// <summary>The format is checked first, so that a newer file is not written to.</summary>
    private void Prepare()
    {
        var version = _writer.Query("PRAGMA user_version", row => row.GetInt32(0))[0];
        if (version > SchemaVersion)
            throw new StoredDataException(
                $"{_path} has format {version}, but this Sluice reads up to format {SchemaVersion}. "
                    + "Upgrade Sluice. The file was left untouched."
            );

        _writer.Execute(Settings);
        if (version == 0)
            _writer.Execute(Schema);
    }

    private void WriteUntilDisposed()
    {
        List<(TaskCompletionSource<int> Done, int Result)> batch = [];
        while (_writes.TryTake(out var write, Timeout.Infinite))
        {
            batch.Clear();
            try
            {
                Begin();
                do
                {
                    var result = write.Run(_writer);
                    batch.Add((write.Done, result));
                } while (batch.Count < MostPerCommit && _writes.TryTake(out write));
                _writer.Execute("COMMIT");

                foreach (var (done, result) in batch)
                    done.SetResult(result);
            }
            catch (Exception error)
            {
                // The write that failed is not in the batch yet. If the queue had run dry, there is no such write.
                write.Done?.TrySetException(Explain(error));
                foreach (var (done, _) in batch)
                    done.TrySetException(Explain(error));
            }
        }
    }

    private void Begin()
    {
        // A batch that failed may have left its transaction open.
        if (_writer.InTransaction)
            _writer.Execute("ROLLBACK");
        _writer.Execute("BEGIN IMMEDIATE");
    }

    private Exception Explain(Exception error)
    {
        if (error is not SqliteException sqlite)
            return error;

        return sqlite.SqliteErrorCode switch
        {
            SQLitePCL.raw.SQLITE_CORRUPT or SQLitePCL.raw.SQLITE_NOTADB => new StoredDataException(
                $"{_path} is damaged. Restore it from a backup. ({error.Message})"
            ),
            SQLitePCL.raw.SQLITE_FULL => new SluiceUnavailableException(
                $"The disk that holds {_path} is full. Free some space; nothing that was acknowledged is lost."
            ),
            _ => new SluiceUnavailableException($"Sluice cannot use {_path}: {error.Message}"),
        };
    }

    private readonly record struct QueuedWrite(Func<SqliteSession, int> Run, TaskCompletionSource<int> Done);
}
