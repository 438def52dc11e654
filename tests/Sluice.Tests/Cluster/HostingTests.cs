using System.Net;
using Azure.Core;
using Azure.Core.Pipeline;
using Azure.Data.Tables;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Options;
using Orleans.Configuration;
using Sluice.Storage;

namespace Sluice.Tests.Cluster;

public sealed class HostingTests
{
    [Fact]
    public async Task Call_before_the_host_starts_says_so_and_one_during_its_start_waits()
    {
        using var folder = new TempFolder();
        var builder = Host.CreateEmptyApplicationBuilder(new());
        builder
            .Services.AddSingleton<EarlyCaller>()
            .AddHostedService(services => services.GetRequiredService<EarlyCaller>());
        using var host = builder.AddSluice(options => options.Data = folder.Path).Build();
        var sluice = host.Services.GetRequiredService<SluiceClient>();
        foreach (
            var call in (Func<Task>[])
                [
                    () => sluice.Locks.AcquireAsync("key"),
                    () => sluice.Limits.AcquireAsync("api"),
                    () => sluice.Jobs.OpenAsync<int, int>("echo"),
                ]
        )
            Assert.Contains(
                "before its host has started",
                (await Assert.ThrowsAsync<InvalidOperationException>(call)).Message
            );

        await host.StartAsync();
        Assert.True(await host.Services.GetRequiredService<EarlyCaller>().Token.Soon() > 0);
        await host.StopAsync();
    }

    [Fact]
    public async Task Job_that_no_silo_can_run_is_logged()
    {
        using var folder = new TempFolder();
        await using var app = await App.StartAsync(folder);
        await app.Sluice.Jobs.StartAsync<int, int>("dubble", [1]);
        await Until(() => app.Logs.Any(line => line.Contains("Warning")));
        Assert.Contains("no silo has the handler 'dubble'", Assert.Single(app.Logs, line => line.Contains("Warning")));
    }

    [Fact]
    public async Task In_a_users_own_cluster_Sluice_uses_its_storage_and_changes_no_setting()
    {
        await using var app = await App.StartAsync(builder =>
            builder.UseOrleans(silo =>
                silo.UseLocalhostClustering(
                        Services.FreePort(),
                        Services.FreePort(),
                        serviceId: "shop",
                        clusterId: "shop"
                    )
                    .AddMemoryGrainStorageAsDefault()
                    .AddSluice()
            )
        );
        await app.Sluice.Accounts.OpenAsync("alice", "EUR");
        Assert.True((await app.Sluice.Accounts.DepositAsync("d", "alice", 1)).Applied);
        Assert.Equal(
            7,
            Assert.Single(await (await app.Sluice.Jobs.StartAsync<int, int>("echo", [7])).AllAsync()).Value
        );
        await (await app.Sluice.Locks.AcquireAsync("key")).DisposeAsync();

        Assert.Null(app.Services.GetService<DataFolder>());
        Assert.Equal("shop", app.Services.GetRequiredService<IOptions<ClusterOptions>>().Value.ClusterId);
        Assert.Equivalent(
            new ClusterMembershipOptions(),
            app.Services.GetRequiredService<IOptions<ClusterMembershipOptions>>().Value
        );
        Assert.Equal(
            GrainDirectoryOptions.DEFAULT_CACHE_SIZE,
            app.Services.GetRequiredService<IOptions<GrainDirectoryOptions>>().Value.CacheSize
        );
    }

    [Fact]
    public async Task Silo_of_our_own_remembers_the_place_of_at_most_100000_grains()
    {
        using var folder = new TempFolder();
        await using var app = await App.StartAsync(folder);
        Assert.Equal(100_000, app.Services.GetRequiredService<IOptions<GrainDirectoryOptions>>().Value.CacheSize);
    }

    [Fact]
    public async Task Cluster_without_storage_fails_at_start_up_and_says_what_to_add()
    {
        var error = await Assert.ThrowsAsync<InvalidOperationException>(() =>
            App.StartAsync(builder =>
                builder.UseOrleans(silo =>
                    silo.UseLocalhostClustering(Services.FreePort(), Services.FreePort()).AddSluice()
                )
            )
        );
        Assert.Contains("Sluice needs grain storage", error.Message);
    }

    [Fact]
    public async Task Service_URI_is_used_with_the_credential_and_a_refusal_names_the_role()
    {
        using var service = new RefusingService();
        var error = await Assert.ThrowsAsync<SluiceUnavailableException>(() =>
            App.StartAsync(builder =>
            {
                builder.Services.AddSingleton(
                    DelegatedTokenCredential.Create((_, _) => new("fake-token", DateTimeOffset.MaxValue))
                );
                builder.Services.AddSingleton(new TableClientOptions { Transport = new HttpClientTransport(service) });
                builder.AddSluice(options => options.Azure = "https://127.0.0.1:1/account");
            })
        );
        Assert.Equal("Bearer fake-token", service.Authorization);
        Assert.Contains("Storage Table Data Contributor", error.Message);
        Assert.DoesNotContain("fake-token", error.ToString());
    }

    [Fact]
    public void Keys_stay_within_the_documented_limits_of_Azure_Table_Storage()
    {
        var random = new Random(1);
        for (var i = 0; i < 2000; i++)
        {
            var key = RecordKey.Encode(
                new([
                    .. Enumerable
                        .Range(0, random.Next(1, i % 2 == 0 ? 40 : 1025))
                        .Select(_ => (char)random.Next(i % 3 == 0 ? 0xD7FF : 0xA0)),
                ])
            );
            Assert.Matches("^[kh][a-z0-9.~-]{1,200}$", key);
        }
    }

    private sealed class RefusingService : HttpMessageHandler
    {
        public string? Authorization { get; private set; }

        protected override Task<HttpResponseMessage> SendAsync(
            HttpRequestMessage request,
            CancellationToken cancellationToken
        )
        {
            Authorization = request.Headers.Authorization?.ToString();
            return Task.FromResult(new HttpResponseMessage(HttpStatusCode.Forbidden));
        }
    }

    private sealed class EarlyCaller(SluiceClient sluice) : IHostedService
    {
        public Task<long> Token { get; private set; } = null!;

        public Task StopAsync(CancellationToken cancellationToken) => Task.CompletedTask;

        public Task StartAsync(CancellationToken cancellationToken)
        {
            Token = sluice.Locks.RunAsync("key", (held, _) => Task.FromResult(held.Token), null, cancellationToken);
            return Task.CompletedTask;
        }
    }
}
