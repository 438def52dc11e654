using Microsoft.Extensions.Configuration;

namespace Sluice.Tests.Locks;

public sealed class LockLifetimeTests : IDisposable
{
    private readonly TempFolder _folder = new();

    public void Dispose() => _folder.Dispose();

    [Fact]
    public async Task Dropped_handle_stops_being_renewed_and_is_logged()
    {
        await using var app = await App.StartAsync(_folder);
        await Task.Run(() =>
        {
            app.Sluice.Locks.Acquire("leaked", new() { Lease = Seconds(3) });
        });
        await Until(() =>
        {
            GC.Collect();
            return app.Logs.Any(line =>
                line.Contains("'leaked'", StringComparison.Ordinal)
                && line.Contains("without being disposed", StringComparison.Ordinal)
            );
        });
        await (await app.Sluice.Locks.AcquireAsync("leaked").Soon()).DisposeAsync();
    }

    [Fact]
    public async Task Stopping_the_host_cancels_Lost_and_keeps_the_lock_until_it_is_disposed()
    {
        await using var app = await App.StartAsync(_folder);
        var held = await app.Sluice.Locks.AcquireAsync("key", new LockOptions { Lease = Seconds(3) });
        var stopping = app.StopAsync();
        await held.Lost.WhenCancelled().Soon();

        Assert.Null(await app.Sluice.Locks.TryAcquireAsync("key", new LockOptions { Timeout = Seconds(4) }));
        Assert.False(stopping.IsCompleted);
        await held.DisposeAsync();
        await stopping.Soon();
    }

    [Fact]
    public async Task Long_hold_and_long_wait_are_logged_once()
    {
        await using var app = await App.StartAsync(builder =>
        {
            builder.Configuration.AddInMemoryCollection([new("Sluice:LockWarning", "00:00:00.1")]);
            builder.AddSluice(options => options.Data = _folder.Path);
        });
        await using var held = await app.Sluice.Locks.AcquireAsync(
            "slow",
            new LockOptions { Label = "import", Lease = Seconds(5) }
        );
        Assert.Null(
            await app.Sluice.Locks.TryAcquireAsync("slow", new LockOptions { Label = "report", Timeout = Seconds(4.5) })
        );
        Assert.Single(app.Logs, line =>
            line.Contains("'slow' has been held", StringComparison.Ordinal)
            && line.Contains("import", StringComparison.Ordinal)
        );
        Assert.Single(app.Logs, line =>
            line.Contains("'slow' has been waited for", StringComparison.Ordinal)
            && line.Contains("report", StringComparison.Ordinal)
        );
    }
}
