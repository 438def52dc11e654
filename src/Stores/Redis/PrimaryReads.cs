using StackExchange.Redis;

namespace Sluice.Storage;

/// <summary>
/// A connection on which Orleans' reads of records and of membership fail on a replica, which may be behind. Both read
/// a whole hash. The client's idea of a server's role can be out of date, so the server must refuse the read itself.
/// </summary>
internal static class PrimaryReads
{
    public const string OnlyReplica = "it is a replica, whose data may be stale. Point Sluice:Redis at the primary";

    /// <summary>No hash has that field, so a primary neither changes nor logs anything.</summary>
    private const string ReadScript = """
        redis.call('HDEL', KEYS[1], 'sluice:no-such-field')
        return redis.call('HGETALL', KEYS[1])
        """;

    public static async Task<(IConnectionMultiplexer Multiplexer, bool IsShared)> ConnectAsync(
        ConfigurationOptions redis
    )
    {
        var connection = await ConnectionMultiplexer.ConnectAsync(redis);
        var guarded = Detour.Around<IConnectionMultiplexer>(connection, nameof(connection.GetDatabase), arguments =>
            Guard(connection.GetDatabase((int)arguments[0]!, arguments[1]))
        );
        return (guarded, IsShared: false);
    }

    public static bool ReachesOnlyReplicas(IConnectionMultiplexer connection)
    {
        var reached = connection.GetServers().Where(server => server.IsConnected).ToList();
        return reached.Count > 0 && reached.TrueForAll(server => server.IsReplica);
    }

    private static IDatabase Guard(IDatabase database) =>
        Detour.Around(database, nameof(database.HashGetAllAsync), arguments =>
            ReadHashAsync(database, (RedisKey)arguments[0]!)
        );

    private static async Task<HashEntry[]> ReadHashAsync(IDatabase database, RedisKey key)
    {
        try
        {
            var reply = await database
                .ScriptEvaluateAsync(ReadScript, [key], flags: CommandFlags.DemandMaster)
                .ConfigureAwait(false);

            var entries = new HashEntry[reply.Length / 2];
            for (var i = 0; i < entries.Length; i++)
                entries[i] = new((RedisValue)reply[2 * i], (RedisValue)reply[(2 * i) + 1]);
            return entries;
        }
        catch (Exception error) when (IsRefusal(error) || ReachesOnlyReplicas(database.Multiplexer))
        {
            throw new RedisException($"Redis cannot be used: {OnlyReplica}.", error);
        }
    }

    private static bool IsRefusal(Exception error) =>
        error is RedisServerException && error.Message.Contains("READONLY", StringComparison.Ordinal);
}
