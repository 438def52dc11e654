using Microsoft.Extensions.DependencyInjection;
using Sluice.Locks;
using Sluice.Storage;
using StackExchange.Redis;

namespace Sluice.Tests.Setup;

public sealed class RedisReplicaTests
{
    [Fact]
    public async Task Silo_whose_Redis_becomes_a_replica_reads_nothing_and_is_not_ready_until_it_is_a_primary_again()
    {
        await using var redis = await RealStore.StartAsync("redis");
        await using var admin = await ConnectionMultiplexer.ConnectAsync(redis.Connection + ",allowAdmin=true");
        await using var app = await App.StartAsync(builder => builder.AddSluice(redis.Configure));
        var store = app.Services.GetRequiredService<RecordStore>();
        var readiness = app.Services.GetRequiredService<Readiness>();
        var members = app.Services.GetRequiredService<IMembershipTable>();
        var key = new RecordKey("test", "a");
        await store.WriteAsync(key, new TokenRecord(100), null);
        Assert.Null(await readiness.FindProblemAsync());

        // Nobody tells the silo, and the new primary is out of reach, so the data stays as it was.
        var server = admin.GetServers().Single();
        await server.ExecuteAsync("REPLICAOF", "127.0.0.1", Services.FreePort());
        try
        {
            var error = await Assert.ThrowsAsync<SluiceUnavailableException>(() => store.ReadAsync<TokenRecord>(key));
            Assert.Contains("it is a replica", error.Message);
            await Assert.ThrowsAnyAsync<Exception>(() => members.ReadAllAsync());
            Assert.NotNull(await readiness.FindProblemAsync());
        }
        finally
        {
            await server.ExecuteAsync("REPLICAOF", "NO", "ONE");
        }

        await Until(readiness.FindProblemAsync, problem => problem is null);
        Assert.Equal(100, (await store.ReadExistingAsync<TokenRecord>(key)).Next);
        await Until(() => Record.ExceptionAsync(() => members.ReadAllAsync()).AsTask(), error => error is null);
    }

    [Fact]
    public async Task Silo_does_not_start_on_a_replica()
    {
        await using var redis = await RealStore.StartAsync(
            "redis",
            "--replicaof",
            "127.0.0.1",
            $"{Services.FreePort()}"
        );
        var error = await Assert.ThrowsAsync<SluiceUnavailableException>(() =>
            App.StartAsync(builder => builder.AddSluice(redis.Configure))
        );
        Assert.Contains("it is a replica", error.Message);
    }

    [Fact]
    public async Task Store_is_logged_without_its_password_and_skipped_fsyncs_get_a_warning()
    {
        string[] settings = ["--no-appendfsync-on-rewrite", "yes", "--requirepass", "hunter2"];
        await using var redis = await RealStore.StartAsync("redis", settings);
        await using var app = await App.StartAsync(builder =>
            builder.AddSluice(options =>
            {
                redis.Configure(options);
                options.Redis += ",password=hunter2";
            })
        );

        Assert.Single(app.Logs, line => line.Contains($"keeps its state in Redis at {redis.Connection}"));
        Assert.Single(app.Logs, line => line.Contains("no-appendfsync-on-rewrite is 'yes'"));
        Assert.DoesNotContain(app.Logs, line => line.Contains("hunter2"));
    }
}
