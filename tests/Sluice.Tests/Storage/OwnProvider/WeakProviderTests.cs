using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Diagnostics.HealthChecks;
using Orleans.Storage;
using Sluice.Storage;

namespace Sluice.Tests.Storage;

public sealed class WeakProviderTests
{
    [Fact]
    public async Task Sound_provider_is_healthy_is_deleted_from_and_keeps_nothing_of_the_probe()
    {
        var storage = new WeakStorage(Weakness.None);
        await using var app = await StartAsync(storage);
        Assert.Equal(HealthStatus.Healthy, (await app.VerdictAsync()).Status);
        await app.AssertStaleActivationIsRefusedAsync();
        Assert.Equal(0, storage.Count("probe") + storage.Count("test"));
        Assert.DoesNotContain(app.Logs, line => line.Contains("this grain storage"));
    }

    [Theory]
    [InlineData(Weakness.StaleDelete, "a delete with a stale ETag")]
    [InlineData(Weakness.IgnoredStaleDelete, "a delete with a stale ETag")]
    [InlineData(Weakness.WriteAfterDelete, "the ETag of a deleted record")]
    [InlineData(Weakness.ETagsBeginAgain, "ETags begin again")]
    public async Task Unsound_deletes_are_made_up_for(Weakness weakness, string words)
    {
        var storage = new WeakStorage(weakness);
        await using var app = await StartAsync(storage);
        await app.AssertStaleActivationIsRefusedAsync();
        Assert.Equal(HealthStatus.Healthy, (await app.VerdictAsync()).Status);
        Assert.Contains("Warning", Assert.Single(app.Logs, line => line.Contains(words)));
        Assert.Equal(0, storage.Count("probe"));
    }

    [Theory]
    [InlineData(Weakness.StaleWrite, "a write with a stale ETag")]
    [InlineData(Weakness.RacingFirstWrites, "two first writes")]
    public async Task Unsound_writes_are_an_error_with_a_way_out_and_the_silo_serves(Weakness weakness, string words)
    {
        await using var app = await StartAsync(new WeakStorage(weakness));
        var verdict = await app.VerdictAsync();
        Assert.Equal(HealthStatus.Unhealthy, verdict.Status);
        Assert.Contains(words, verdict.Description);
        Assert.Contains("Sluice:Postgres", verdict.Description);
        Assert.Single(app.Logs, line => line.EndsWith($"Error: {verdict.Description}", StringComparison.Ordinal));
        await app.AssertServesAsync();
    }

    [Fact]
    public async Task Probe_that_hangs_and_then_fails_holds_up_nothing_and_trusts_no_delete()
    {
        var answer = Signal();
        var storage = new WeakStorage(Weakness.ETagsBeginAgain) { BeforeProbe = () => answer.Task };
        await using var app = await StartAsync(storage).Soon();
        await app.Sluice.Accounts.OpenAsync("alice", "EUR");

        answer.SetException(new IOException("The disk is gone."));
        var verdict = await app.VerdictAsync();
        Assert.Equal(HealthStatus.Degraded, verdict.Status);
        Assert.Contains("The disk is gone", verdict.Description);
        await app.AssertStaleActivationIsRefusedAsync();
    }

    [Fact]
    public async Task Store_of_Sluices_is_not_probed_unless_a_named_provider_takes_its_place()
    {
        using var folder = new TempFolder();
        await using (var plain = await App.StartAsync(folder))
            Assert.Null(plain.Services.FindProviderCheck());

        await using var app = await App.StartAsync(folder, builder =>
        {
            builder.Services.AddKeyedSingleton<IGrainStorage>("sluice", new WeakStorage(Weakness.StaleWrite));
            builder.Services.AddHealthChecks().AddSluice();
        });
        Assert.Equal(HealthStatus.Unhealthy, (await app.VerdictAsync()).Status);
    }

    private static Task<App> StartAsync(WeakStorage storage) =>
        OwnCluster.StartAsync(silo => silo.Services.AddSingleton<IGrainStorage>(storage));
}
