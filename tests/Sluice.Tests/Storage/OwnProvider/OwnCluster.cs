using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Diagnostics.HealthChecks;
using Microsoft.Extensions.Hosting;
using Orleans.Configuration;
using Sluice.Storage;

namespace Sluice.Tests.Storage;

/// <summary>An Orleans cluster of a user's own, with one silo.</summary>
internal static class OwnCluster
{
    public static Task<App> StartAsync(Action<ISiloBuilder> addStorage) =>
        App.StartAsync(builder =>
        {
            builder.Services.AddHealthChecks().AddSluice();
            builder.UseOrleans(silo =>
            {
                silo.UseLocalhostClustering(Services.FreePort(), Services.FreePort());
                silo.Configure<SiloMessagingOptions>(messaging =>
                    messaging.WaitForMessageToBeQueuedForOutboundTime = TimeSpan.Zero
                );
                addStorage(silo);
                silo.AddSluice();
            });
        });

    public static async Task<HealthReportEntry> HealthAsync(this App app, string check) =>
        (await app.Services.GetRequiredService<HealthCheckService>().CheckHealthAsync()).Entries[check];

    public static async Task<HealthReportEntry> VerdictAsync(this App app)
    {
        await app.Services.GetRequiredService<ProviderCheck>().Tried.Soon();
        return await app.HealthAsync("sluice-storage");
    }

    public static async Task AssertServesAsync(this App app)
    {
        var name = Unique("alice");
        await app.Sluice.Accounts.OpenAsync(name, "EUR");
        Assert.True((await app.Sluice.Accounts.DepositAsync(name, name, 1)).Applied);
        Assert.Equal(HealthStatus.Healthy, (await app.HealthAsync("sluice")).Status);
    }

    /// <summary>One activation deletes a record and makes it again, while another still has its first ETag.</summary>
    public static async Task AssertStaleActivationIsRefusedAsync(this App app)
    {
        var store = app.Services.GetRequiredService<RecordStore>();
        var key = new RecordKey("test", Unique("key"));
        var stale = await store.WriteAsync(key, "first", etag: null);
        var deleted = await store.WriteAsync<string>(key, null, stale);
        Assert.Equal(new Stored<string>(null, deleted), await store.ReadAsync<string>(key));
        await Assert.ThrowsAsync<RecordChangedException>(() => store.WriteAsync(key, "late", stale));

        await store.AddAsync(key, "second");
        await Assert.ThrowsAsync<RecordChangedException>(() => store.WriteAsync(key, "late", stale));
        await Assert.ThrowsAsync<RecordChangedException>(() => store.WriteAsync<string>(key, null, stale));
        Assert.Equal("second", (await store.ReadAsync<string>(key)).Value);

        await store.DeleteAsync(key);
        Assert.Null((await store.ReadAsync<string>(key)).Value);
    }
}
