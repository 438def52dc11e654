using Npgsql;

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
    private readonly NpgsqlDataSource _source;
    private readonly bool _ownsSource;

    /// <param name="source">The connections.</param>
    /// <param name="cluster">The cluster's id, which is in the key of every row.</param>
    /// <param name="ownsSource">False for the application's own data source, which it disposes itself.</param>
    public PostgresDatabase(NpgsqlDataSource source, string cluster, bool ownsSource)
    {
        _source = source;
        _ownsSource = ownsSource;
        Cluster = cluster;
        Description = PostgresConnection.Describe(source.ConnectionString);
    }

    public string Cluster { get; }

    /// <summary>Names the server and the database, and holds no secret.</summary>
    public string Description { get; }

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
    public async Task<int> ExecuteAsync(Sql sql, CancellationToken cancellationToken = default)
    {
        await using var command = NewCommand(sql);
        return await command.ExecuteNonQueryAsync(cancellationToken);
    }

    /// <summary>Completes only when the statement has committed.</summary>
    public async Task<List<T>> QueryAsync<T>(
        Sql sql,
        Func<NpgsqlDataReader, T> read,
        CancellationToken cancellationToken = default
    )
    {
        await using var command = NewCommand(sql);
        await using var reader = await command.ExecuteReaderAsync(cancellationToken);
        List<T> rows = [];
        while (await reader.ReadAsync(cancellationToken))
            rows.Add(read(reader));

        // The rows come before the commit, which may yet fail. This reads on to its end.
        await reader.NextResultAsync(cancellationToken);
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

    private NpgsqlCommand NewCommand(Sql sql)
    {
        var command = _source.CreateCommand(sql.Text);
        command.CommandTimeout = (int)sql.Timeout.TotalSeconds;
        foreach (var value in sql.Values)
            command.Parameters.Add(new NpgsqlParameter { Value = value ?? DBNull.Value });
        return command;
    }
}
