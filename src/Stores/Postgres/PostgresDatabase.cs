using Npgsql;
using Sluice.Time;

namespace Sluice.Storage;

/// <summary>One statement. Its parameters are written <c>$1</c>, <c>$2</c> and so on.</summary>
internal sealed record Sql(string Text, params object?[] Values)
{
    /// <summary>It fits inside the record store's own 10 s, with the connection's time.</summary>
    public TimeSpan Timeout { get; init; } = TimeSpan.FromSeconds(6);
}

/// <summary>
/// One cluster's way to its database. Each statement is a transaction by itself, and nothing depends on the state of a
/// connection, so a pooler in transaction mode may stand between.
/// </summary>
internal sealed class PostgresDatabase : IAsyncDisposable, IDisposable
{
    /// <summary>A timer may fire a little before its time.</summary>
    private static readonly TimeSpan TimerSlack = TimeSpan.FromMilliseconds(100);

    private readonly NpgsqlDataSource _source;
    private readonly NpgsqlDataSource _primary;
    private readonly bool _ownsSource;

    /// <param name="source">The connections.</param>
    /// <param name="cluster">The cluster's id, which is in the key of every row.</param>
    /// <param name="ownsSource">False for the application's own data source, which it disposes itself.</param>
    public PostgresDatabase(NpgsqlDataSource source, string cluster, bool ownsSource)
    {
        _source = source;
        _primary = (source as NpgsqlMultiHostDataSource)?.WithTargetSession(TargetSessionAttributes.Primary) ?? source;
        _ownsSource = ownsSource;
        Cluster = cluster;
        Description = PostgresConnection.Describe(source.ConnectionString);
    }

    public string Cluster { get; }

    /// <summary>Names the server and the database, and holds no secret.</summary>
    public string Description { get; }

    /// <summary>
    /// Set where the database's default is stricter than READ COMMITTED. There, one stale write would fail all the
    /// others in its statement.
    /// </summary>
    public bool OverrulesIsolation { get; set; }

    /// <param name="connection">Npgsql's keywords, or a <c>postgres://</c> URL.</param>
    /// <param name="cluster">The cluster's id.</param>
    /// <param name="setting">What gave the connection, for messages.</param>
    /// <exception cref="ArgumentException">The connection cannot be read.</exception>
    public static PostgresDatabase Open(string connection, string cluster, string setting) =>
        new(NpgsqlDataSource.Create(PostgresConnection.Parse(connection, setting)), cluster, ownsSource: true);

    /// <summary>Whether the server, or the way to it, has failed.</summary>
    public static bool IsFailure(Exception error) =>
        error is NpgsqlException or TimeoutException or IOException or System.Net.Sockets.SocketException;

    /// <summary>Gives how many rows changed.</summary>
    public Task<int> ExecuteAsync(Sql sql, CancellationToken cancellationToken = default) =>
        RunAsync(sql, _ => { }, cancellationToken);

    /// <summary>Completes only when the statement has committed.</summary>
    public async Task<List<T>> QueryAsync<T>(
        Sql sql,
        Func<NpgsqlDataReader, T> read,
        CancellationToken cancellationToken = default
    )
    {
        List<T> rows = [];
        await RunAsync(sql, row => rows.Add(read(row)), cancellationToken);
        return rows;
    }

    public SluiceUnavailableException Unusable(string why) => new($"{Description} cannot be used: {why}.");

    /// <summary>Says what went wrong, in words that hold no secret.</summary>
    public SluiceUnavailableException Unusable(Exception error) => Unusable(Explain(error));

    public void Dispose()
    {
        if (_ownsSource)
            _source.Dispose();
    }

    public ValueTask DisposeAsync() => _ownsSource ? _source.DisposeAsync() : default;

    private static string Explain(Exception error) =>
        error switch
        {
            PostgresException { SqlState: ['2', '8', ..] } refused =>
                $"it refused the credentials ({refused.MessageText})",
            PostgresException refused => refused.MessageText,
            OperationCanceledException or TimeoutException => "it did not answer in time",
            { InnerException: TimeoutException } => "it did not answer in time",
            _ => error.GetBaseException().Message.Split('\n')[0].Trim().TrimEnd('.'),
        };

    private static async Task<int> ReadAsync(
        Task<NpgsqlDataReader> running,
        Action<NpgsqlDataReader> read,
        CancellationToken cancellationToken
    )
    {
        await using var reader = await running;

        // The rows come before the commit, which may yet fail. So this reads on to the end.
        do
        {
            while (await reader.ReadAsync(cancellationToken))
                read(reader);
        } while (await reader.NextResultAsync(cancellationToken));
        return reader.RecordsAffected;
    }

    private static NpgsqlParameter[] Parameters(Sql sql) =>
        [.. sql.Values.Select(value => new NpgsqlParameter { Value = value ?? DBNull.Value })];

    private async Task<int> RunAsync(Sql sql, Action<NpgsqlDataReader> read, CancellationToken cancellationToken)
    {
        var began = Clock.System.Now;
        try
        {
            // Text without parameters may be a script, with a transaction of its own.
            var changed =
                OverrulesIsolation && sql.Values.Length > 0
                    ? await RunReadCommittedAsync(sql, read, cancellationToken)
                    : await RunPlainAsync(sql, read, cancellationToken);

            // Npgsql cancels what takes too long. A commit that was waiting for a synchronous standby then reports
            // success, though no standby has it.
            cancellationToken.ThrowIfCancellationRequested();
            if (Clock.System.Now - began > sql.Timeout - TimerSlack)
                throw new TimeoutException("The database did not answer in time.");
            return changed;
        }
        catch (PostgresException error)
            when (_ownsSource && error.SqlState == PostgresErrorCodes.ReadOnlySqlTransaction)
        {
            // The pool would keep these connections for good, also when the name has come to lead to a primary.
            _source.Clear();
            throw;
        }
    }

    private async Task<int> RunPlainAsync(Sql sql, Action<NpgsqlDataReader> read, CancellationToken cancellationToken)
    {
        await using var command = _primary.CreateCommand(sql.Text);
        command.CommandTimeout = (int)sql.Timeout.TotalSeconds;
        command.Parameters.AddRange(Parameters(sql));
        return await ReadAsync(command.ExecuteReaderAsync(cancellationToken), read, cancellationToken);
    }

    /// <summary>The commit is sent with the statement, so that a silo that freezes holds no row.</summary>
    private async Task<int> RunReadCommittedAsync(
        Sql sql,
        Action<NpgsqlDataReader> read,
        CancellationToken cancellationToken
    )
    {
        var statement = new NpgsqlBatchCommand(sql.Text);
        statement.Parameters.AddRange(Parameters(sql));

        await using var connection = await _primary.OpenConnectionAsync(cancellationToken);
        await using var batch = new NpgsqlBatch(connection)
        {
            Timeout = (int)sql.Timeout.TotalSeconds,
            BatchCommands = { new("BEGIN ISOLATION LEVEL READ COMMITTED"), statement, new("COMMIT") },
        };
        return await ReadAsync(batch.ExecuteReaderAsync(cancellationToken), read, cancellationToken);
    }
}
