using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Options;
using Orleans.Persistence;
using Orleans.Storage;
using StackExchange.Redis;

namespace Sluice.Storage;

/// <summary>Keeps a cluster's membership, grain state and reminders in Redis.</summary>
internal sealed partial class RedisStore : ISiloPart
{
    private const int ReconnectMilliseconds = 500;

    /// <summary>How soon a connection learns that a primary and its replica have changed places.</summary>
    private const int RoleCheckSeconds = 2;

    private static readonly (string Name, string Needed)[] DurableSettings =
    [
        ("appendonly", "yes"),
        ("appendfsync", "always"),
        ("no-appendfsync-on-rewrite", "no"),
        ("maxmemory-policy", "noeviction"),
    ];

    public void AddTo(ISiloBuilder silo, SluiceOptions options)
    {
        var redis = Parse(options.Redis ?? "");
        silo.Services.AddSingleton(new StorePlace($"Redis at {AddressOf(redis)}"));
        StoreCheck.Add(silo.Services, (provider, _) =>
            CheckAsync(redis.Clone(), provider.GetRequiredService<ILogger<SluiceClient>>())
        );

        silo.UseRedisClustering(clustering =>
        {
            clustering.ConfigurationOptions = redis;
            clustering.CreateMultiplexer = _ => PrimaryReads.ConnectAsync(redis);
        });
        silo.UseRedisReminderService(reminders => reminders.ConfigurationOptions = redis);
        silo.AddRedisGrainStorageAsDefault(
            (OptionsBuilder<RedisStorageOptions> storage) =>
                storage.Configure<IGrainStorageSerializer>(ConfigureStorage)
        );

        void ConfigureStorage(RedisStorageOptions storage, IGrainStorageSerializer serializer)
        {
            storage.ConfigurationOptions = redis;
            storage.CreateMultiplexer = _ => PrimaryReads.ConnectAsync(redis);
            storage.DeleteStateOnClear = true;
            storage.GrainStorageSerializer = new RecordBytesSerializer(serializer);
        }
    }

    internal static ConfigurationOptions Parse(string connection)
    {
        var redis = TryParse(connection);
        if (redis is null)
            throw new ArgumentException(
                "Sluice:Redis (--redis) cannot be read. "
                    + "Write it like localhost:6379, or HOST:6380,password=PASSWORD,ssl=true."
            );

        redis.ReconnectRetryPolicy = new LinearRetry(ReconnectMilliseconds);
        redis.ConfigCheckSeconds = Math.Min(redis.ConfigCheckSeconds, RoleCheckSeconds);
        return redis;
    }

    /// <summary>
    /// A URL or <c>user:password@host</c> is refused: it would be taken for a host, and shown in messages.
    /// </summary>
    private static ConfigurationOptions? TryParse(string connection)
    {
        if (connection.Contains("://", StringComparison.Ordinal))
            return null;

        try
        {
            var redis = ConfigurationOptions.Parse(connection);
            var hasUser = redis.EndPoints.Any(endpoint => endpoint.ToString()!.Contains('@', StringComparison.Ordinal));
            if (redis.EndPoints.Count == 0 || hasUser)
                return null;
            return redis;
        }
        catch (ArgumentException)
        {
            // Its message may quote the setting.
            return null;
        }
    }

    internal static string AddressOf(ConfigurationOptions redis) =>
        string.Join(',', redis.EndPoints.Select(EndPointCollection.ToString));

    internal static async Task CheckAsync(ConfigurationOptions redis, ILogger logger)
    {
        var address = AddressOf(redis);
        redis.AllowAdmin = true;
        redis.AbortOnConnectFail = true;
        redis.ConnectRetry = 1;
        redis.ConnectTimeout = (int)(StoreCheck.Patience.TotalMilliseconds / 2);

        try
        {
            await using var connection = await ConnectionMultiplexer.ConnectAsync(redis);
            await connection.GetDatabase().PingAsync();
            if (PrimaryReads.ReachesOnlyReplicas(connection))
                throw new SluiceUnavailableException($"Redis at {address} cannot be used: {PrimaryReads.OnlyReplica}.");

            var primaries = connection.GetServers().Where(server => server.IsConnected && !server.IsReplica);
            foreach (var server in primaries)
            {
                var risks = await FindRisksAsync(server);
                if (risks.Length > 0)
                    RedisMayForget(logger, address, risks);
            }
        }
        catch (Exception error) when (error is RedisException or TimeoutException)
        {
            throw new SluiceUnavailableException($"Redis at {address} cannot be used: {Explain(error)}.");
        }
    }

    private static string Explain(Exception error)
    {
        var text = error.ToString();
        var refused =
            text.Contains("Authentication", StringComparison.OrdinalIgnoreCase)
            || text.Contains("NOAUTH", StringComparison.Ordinal);
        return refused ? "it refused the credentials, or the TLS handshake failed" : "it does not answer";
    }

    /// <returns>What may make the server lose writes; empty if nothing does.</returns>
    private static async Task<string> FindRisksAsync(IServer server)
    {
        try
        {
            var checks = DurableSettings.Select(setting => FindRiskAsync(server, setting.Name, setting.Needed));
            var risks = await Task.WhenAll(checks);
            return string.Join(", ", risks.OfType<string>());
        }
        catch (Exception error) when (error is RedisServerException or RedisCommandException)
        {
            return "it does not show its settings";
        }
    }

    private static async Task<string?> FindRiskAsync(IServer server, string setting, string needed)
    {
        var found = await server.ConfigGetAsync(setting);
        var value = found.FirstOrDefault().Value;
        return value == needed ? null : $"{setting} is '{value}'";
    }

    [LoggerMessage(
        LogLevel.Warning,
        "Redis at {Address} may lose writes that it has acknowledged, "
            + "and with them money, results and the order of fencing tokens: {Risks}. "
            + "Set appendonly yes, appendfsync always, no-appendfsync-on-rewrite no and maxmemory-policy noeviction."
    )]
    private static partial void RedisMayForget(ILogger logger, string address, string risks);
}
