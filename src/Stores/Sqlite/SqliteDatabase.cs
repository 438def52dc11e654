using System.Collections.Concurrent;
using Microsoft.Data.Sqlite;

namespace Sluice.Storage;

/// <summary>The embedded database. One thread writes, and commits whatever has queued up in one transaction with one fsync.</summary>
internal sealed class SqliteDatabase : IDisposable
{
    public const string FileName = "sluice.db";

    private const int SchemaVersion = 1;
    private const int MostPerCommit = 2000;
    private const string Schema = """
        BEGIN;
        CREATE TABLE records (kind TEXT NOT NULL, key TEXT NOT NULL, etag INTEGER NOT NULL, data BLOB NOT NULL, UNIQUE (kind, key));
        CREATE TABLE reminders (
            grain TEXT NOT NULL, name TEXT NOT NULL, hash INTEGER NOT NULL, start INTEGER NOT NULL, period INTEGER NOT NULL, etag INTEGER NOT NULL,
            PRIMARY KEY (grain, name));
        PRAGMA user_version = 1;
        COMMIT;
        """;

    private readonly string _path;
    private readonly SqliteSession _writer;
    private readonly Thread _thread;
    private readonly BlockingCollection<(Func<SqliteSession, int> Run, TaskCompletionSource<int> Done)> _writes = [];
    private readonly ConcurrentStack<SqliteSession> _readers = [];

    public SqliteDatabase(DataFolder folder)
    {
        _path = Path.Combine(folder.Path, FileName);
        try
        {
            _writer = new(_path);
            var version = _writer.Query("PRAGMA user_version", row => row.GetInt32(0))[0];
            if (version > SchemaVersion)
                throw new StoredDataException(
                    $"{_path} has format {version}, but this Sluice reads up to format {SchemaVersion}. Upgrade Sluice. The file was left untouched."
                );
            _writer.Execute(
                "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA cache_size = -16384; PRAGMA wal_autocheckpoint = 4096"
            );
            if (version == 0)
                _writer.Execute(Schema);
        }
        catch (Exception error) when (error is SqliteException or StoredDataException)
        {
            _writer?.Dispose();
            throw Explain(error);
        }

        _thread = new(Write) { IsBackground = true, Name = "Sluice store" };
        _thread.Start();
    }

    /// <summary>Copies a data folder's database as it is at one moment, also while another process is using it.</summary>
    public static void Copy(string folder, DataFolder target)
    {
        var (from, to) = (Path.Combine(folder, FileName), Path.Combine(target.Path, FileName));
        try
        {
            File.Delete(to + ".partial");
            using (var source = new SqliteSession(from))
                source.Execute("VACUUM INTO $0", to + ".partial");
            using (var copy = File.OpenWrite(to + ".partial"))
                copy.Flush(flushToDisk: true);
            File.Move(to + ".partial", to);
        }
        catch (SqliteException error)
        {
            throw new SluiceException($"{from} could not be copied to {to}: {error.Message}");
        }
    }

    /// <summary>An ETag is random, so that none repeats after its record is deleted and made again.</summary>
    public static long NewETag() => Random.Shared.NextInt64();

    /// <summary>Reads on the caller's thread, which takes microseconds. It sees only what is committed and synced.</summary>
    public T Read<T>(Func<SqliteSession, T> read)
    {
        ObjectDisposedException.ThrowIf(_writes.IsAddingCompleted, this);
        SqliteSession? session = null;
        try
        {
            return read(_readers.TryPop(out session) ? session : session = new(_path));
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
        _writes.Add((write, done));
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

    private void Write()
    {
        List<(TaskCompletionSource<int> Done, int Result)> batch = [];
        while (_writes.TryTake(out var write, Timeout.Infinite))
        {
            batch.Clear();
            try
            {
                if (_writer.InTransaction)
                    _writer.Execute("ROLLBACK");
                _writer.Execute("BEGIN IMMEDIATE");
                do batch.Add((write.Done, write.Run(_writer)));
                while (batch.Count < MostPerCommit && _writes.TryTake(out write));
                _writer.Execute("COMMIT");
                foreach (var (done, result) in batch)
                    done.SetResult(result);
            }
            catch (Exception error)
            {
                write.Done?.TrySetException(Explain(error));
                foreach (var (done, _) in batch)
                    done.TrySetException(Explain(error));
            }
        }
    }

    private Exception Explain(Exception error) =>
        (error as SqliteException)?.SqliteErrorCode switch
        {
            null => error,
            SQLitePCL.raw.SQLITE_CORRUPT or SQLitePCL.raw.SQLITE_NOTADB => new StoredDataException(
                $"{_path} is damaged. Restore it from a backup. ({error.Message})"
            ),
            SQLitePCL.raw.SQLITE_FULL => new SluiceUnavailableException(
                $"The disk that holds {_path} is full. Free some space; nothing that was acknowledged is lost."
            ),
            _ => new SluiceUnavailableException($"Sluice cannot use {_path}: {error.Message}"),
        };
}
