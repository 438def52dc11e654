using System.Runtime.CompilerServices;
using System.Text.Json;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Abstractions;
using StackExchange.Redis;

namespace Sluice.Storage;

/// <summary>One cluster's keys in Redis, as the source or the target of a migration.</summary>
internal sealed class RedisContents : ITargetStore
{
    private const int PageSize = 128;
    private const int ScanSize = 1000;
    private const int AnswerMilliseconds = 60_000;

    /// <summary>A scan repeats keys when the server's table shrinks, but only those that it has just given.</summary>
    private const int KeysRemembered = 50_000;

    private const string AddScript = """
        if redis.call('EXISTS', KEYS[1]) == 0 then
            redis.call('HSET', KEYS[1], 'etag', ARGV[1], 'data', ARGV[2])
        end
        """;

    private readonly ConnectionMultiplexer _connection;
    private readonly ConfigurationOptions _options;
    private readonly IDatabase _database;
    private readonly RedisLayout _layout;

    private RedisContents(ConnectionMultiplexer connection, ConfigurationOptions options, string cluster)
    {
        _connection = connection;
        _options = options;
        _database = connection.GetDatabase();
        _layout = new RedisLayout(cluster);
    }

    public string Description => $"Redis at {RedisStore.AddressOf(_options)}";

    /// <exception cref="ArgumentException">The connection cannot be read.</exception>
    /// <exception cref="SluiceUnavailableException">The server cannot be used.</exception>
    public static async Task<RedisContents> OpenAsync(string connection, string cluster)
    {
        var options = RedisStore.Parse(connection);
        await RedisStore.CheckAsync(options.Clone(), NullLogger.Instance);
        options.AsyncTimeout = AnswerMilliseconds;
        options.AbortOnConnectFail = false;
        return new RedisContents(await ConnectionMultiplexer.ConnectAsync(options), options, cluster);
    }

    public IAsyncEnumerable<ListedSilo> ListSilosAsync(CancellationToken cancellationToken) =>
        _database
            .HashScanAsync(_layout.Silos)
            .Where(entry => entry.Name != RedisLayout.VersionField)
            .Select(RedisLayout.ReadSilo);

    public async IAsyncEnumerable<ListedRecord> ListRecordsAsync(
        [EnumeratorCancellation] CancellationToken cancellationToken
    )
    {
        await foreach (var keys in ListKeysAsync().Chunk(PageSize).WithCancellation(cancellationToken))
        {
            var values = await Task.WhenAll(keys.Select(key => _database.HashGetAsync(key, RedisLayout.DataField)));
            foreach (var (key, value) in keys.Zip(values))
            {
                if ((byte[]?)value is { } data)
                    yield return _layout.ReadRecord(key, data);
            }
        }
    }

    public async IAsyncEnumerable<ListedReminder> ListRemindersAsync(
        [EnumeratorCancellation] CancellationToken cancellationToken
    )
    {
        var count = await _database.SortedSetLengthAsync(_layout.Reminders);
        for (long first = 0; first < count; first += PageSize)
        {
            foreach (
                var text in await _database.SortedSetRangeByRankAsync(_layout.Reminders, first, first + PageSize - 1)
            )
                yield return RedisLayout.ReadReminder(text);
        }
    }

    public SluiceException? Explain(Exception error) =>
        error switch
        {
            RedisServerException or RedisCommandException => Unusable(error.Message.TrimEnd('.')),
            RedisException or TimeoutException => Unusable("it does not answer"),
            JsonException or FormatException => Unusable("a reminder or a silo's entry cannot be read"),
            _ => null,
        };

    public string Spell(RowKey key) => _layout.Spell(key);

    public string? FindObstacle(RowKey key, int bytes) => null;

    public Task PrepareAsync(ILogger logger, CancellationToken cancellationToken) =>
        RedisStore.CheckAsync(_options.Clone(), logger);

    public async Task<byte[]?> ReadAsync(RowKey key, CancellationToken cancellationToken) =>
        await _database.HashGetAsync(Spell(key), RedisLayout.DataField);

    public Task AddAsync(IReadOnlyList<ListedRecord> records, CancellationToken cancellationToken) =>
        Task.WhenAll(
            records.Select(record =>
                _database.ScriptEvaluateAsync(AddScript, [Spell(record.Key)], [NewETag(), record.Data])
            )
        );

    public Task AddAsync(IReadOnlyList<ListedReminder> reminders, CancellationToken cancellationToken)
    {
        var entries = reminders.Select(reminder => new SortedSetEntry(RedisLayout.Write(reminder), score: 0));
        return _database.SortedSetAddAsync(_layout.Reminders, entries.ToArray());
    }

    public Task ReplaceAsync(ListedRecord record, CancellationToken cancellationToken) =>
        _database.HashSetAsync(
            Spell(record.Key),
            [new(RedisLayout.ETagField, NewETag()), new(RedisLayout.DataField, record.Data)]
        );

    public Task DeleteAsync(IReadOnlyList<RowKey> keys, CancellationToken cancellationToken) =>
        Task.WhenAll(keys.Select(key => _database.KeyDeleteAsync(Spell(key))));

    public Task DeleteRemindersAsync(CancellationToken cancellationToken) =>
        _database.KeyDeleteAsync(_layout.Reminders);

    public ValueTask DisposeAsync() => _connection.DisposeAsync();

    private static string NewETag() => Guid.NewGuid().ToString("N");

    private SluiceUnavailableException Unusable(string why) => new($"{Description} cannot be used: {why}.");

    private async IAsyncEnumerable<RedisKey> ListKeysAsync()
    {
        HashSet<RedisKey> recent = [];
        HashSet<RedisKey> earlier = [];
        foreach (var server in FindPrimaries())
        {
            await foreach (var key in server.KeysAsync(_database.Database, _layout.RecordPrefix + "*", ScanSize))
            {
                if (!earlier.Contains(key) && recent.Add(key))
                    yield return key;
                if (recent.Count < KeysRemembered)
                    continue;
                earlier = recent;
                recent = [];
            }
        }
    }

    /// <summary>Each primary of a Redis Cluster has a part of the keys.</summary>
    private IEnumerable<IServer> FindPrimaries()
    {
        var primary = _connection.GetServers().FirstOrDefault(server => server.IsConnected && !server.IsReplica)
            ?? throw Unusable("it does not answer");
        if (primary.ClusterConfiguration is not { } cluster)
            return [primary];

        var owners = cluster.Nodes.Where(node => !node.IsReplica && node.Slots.Count > 0);
        return owners.Select(node => _connection.GetServer(node.EndPoint!));
    }
}
