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
    private static readonly (string Name, string Needed)[] DurableSettings =
    [
        ("appendonly", "yes"),
        ("appendfsync", "always"),
        ("maxmemory-policy", "noeviction"),
    ];

    public void AddTo(ISiloBuilder silo, SluiceOptions options)
    {
        var redis = Parse(options.Redis ?? "");
        StoreCheck.Add(silo.Services, (provider, _) =>
            CheckAsync(redis.Clone(), provider.GetRequiredService<ILogger<SluiceClient>>())
        );
        silo.UseRedisClustering(clustering => clustering.ConfigurationOptions = redis)
            .UseRedisReminderService(reminders => reminders.ConfigurationOptions = redis)
            .AddRedisGrainStorageAsDefault(
                (OptionsBuilder<RedisStorageOptions> storage) =>
                    storage.Configure<IGrainStorageSerializer>(
                        (options, serializer) =>
                            (options.ConfigurationOptions, options.DeleteStateOnClear, options.GrainStorageSerializer) =
                                (redis, true, new RecordBytesSerializer(serializer))
                    )
            );
    }

    private static ConfigurationOptions Parse(string connection)
    {
        try
        {
            if (
                !connection.Contains("://", StringComparison.Ordinal)
                && ConfigurationOptions.Parse(connection) is { EndPoints.Count: > 0 } redis
                && !redis.EndPoints.Any(endpoint => endpoint.ToString()!.Contains('@', StringComparison.Ordinal))
            )
            {
                redis.ReconnectRetryPolicy = new LinearRetry(500);
                return redis;
            }
        }
        catch (ArgumentException)
        {
            // Its message may quote the setting.
        }

        throw new ArgumentException(
            "Sluice:Redis (--redis) cannot be read. Write it like localhost:6379, or HOST:6380,password=PASSWORD,ssl=true."
        );
    }

    private static async Task CheckAsync(ConfigurationOptions redis, ILogger logger)
    {
        var address = string.Join(',', redis.EndPoints.Select(EndPointCollection.ToString));
        (redis.AllowAdmin, redis.AbortOnConnectFail, redis.ConnectRetry, redis.ConnectTimeout) = (
            true,
            true,
            1,
            (int)(StoreCheck.Patience.TotalMilliseconds / 2)
        );
        try
        {
            await using var connection = await ConnectionMultiplexer.ConnectAsync(redis);
            await connection.GetDatabase().PingAsync();
            foreach (
                var server in connection.GetServers().Where(server => server is { IsConnected: true, IsReplica: false })
            )
            {
                if (await FindRisksAsync(server) is { Length: > 0 } risks)
                    RedisMayForget(logger, address, risks);
            }
        }
        catch (Exception error) when (error is RedisException or TimeoutException)
        {
            var refused =
                error.ToString().Contains("Authentication", StringComparison.OrdinalIgnoreCase)
                || error.ToString().Contains("NOAUTH", StringComparison.Ordinal);
            throw new SluiceUnavailableException(
                $"Redis at {address} cannot be used: {(refused ? "it refused the credentials, or the TLS handshake failed" : "it does not answer")}."
            );
        }
    }

    private static async Task<string> FindRisksAsync(IServer server)
    {
        try
        {
            var settings = await Task.WhenAll(
                DurableSettings.Select(async setting =>
                    (
                        setting.Name,
                        setting.Needed,
                        Value: (await server.ConfigGetAsync(setting.Name)).FirstOrDefault().Value
                    )
                )
            );
            return string.Join(
                ", ",
                settings
                    .Where(setting => setting.Value != setting.Needed)
                    .Select(setting => $"{setting.Name} is '{setting.Value}'")
            );
        }
        catch (Exception error) when (error is RedisServerException or RedisCommandException)
        {
            return "it does not show its settings";
        }
    }

    [LoggerMessage(
        LogLevel.Warning,
        "Redis at {Address} may lose writes that it has acknowledged, and with them money, results and the order of fencing tokens: {Risks}. "
            + "Set appendonly yes, appendfsync always and maxmemory-policy noeviction."
    )]
    private static partial void RedisMayForget(ILogger logger, string address, string risks);
}
