using Microsoft.Extensions.DependencyInjection;

namespace Sluice.Tests.Storage;

public sealed class EmbeddedTests : IDisposable
{
    private readonly TempFolder _folder = new();

    public void Dispose() => _folder.Dispose();

    [Fact]
    public async Task State_outlives_the_host()
    {
        long token;
        await using (var app = await App.StartAsync(_folder))
        {
            await app.Sluice.Accounts.OpenAsync("alice", "EUR");
            await app.Sluice.Accounts.DepositAsync("d1", "alice", 12.5m);
            await app.Sluice.Limits.SetAsync("api", ["3/h"]);
            await (await app.Sluice.Limits.AcquireAsync("api")).DisposeAsync();
            await (await app.Sluice.Limits.AcquireAsync("api")).DisposeAsync();
            await using var held = await app.Sluice.Locks.AcquireAsync("key");
            token = held.Token;
        }

        await using (var app = await App.StartAsync(_folder))
        {
            Assert.Equal(12.5m, await app.Sluice.Accounts.GetBalanceAsync("alice"));
            Assert.NotNull((await app.Sluice.Limits.TryAcquireAsync("api")).Permit);
            Assert.Null((await app.Sluice.Limits.TryAcquireAsync("api")).Permit);
            await using var held = await app.Sluice.Locks.TryAcquireAsync("key");
            Assert.True(held!.Token > token);
            Assert.True(held.WrittenSince(token - 1));
            Assert.EndsWith(
                $"Information: Sluice keeps its state in the folder {_folder["data"]}",
                Assert.Single(app.Logs, line => !line.StartsWith("Microsoft.Hosting", StringComparison.Ordinal))
            );
        }
    }

    [Fact]
    public async Task Second_user_of_a_folder_is_told_who_has_it_and_what_to_do()
    {
        await using var first = await App.StartAsync(_folder);
        var error = await Assert.ThrowsAsync<DataFolderInUseException>(() => App.StartAsync(_folder));
        Assert.Contains($"process {Environment.ProcessId}", error.Message);
        Assert.Contains("--data", error.Message);
    }

    [Fact]
    public async Task Stopping_lets_running_items_finish_and_the_next_host_runs_the_rest_unasked()
    {
        List<int> ran = [];
        var (third, go, last) = (Signal(), Signal(), Signal());
        await using (var app = await App.StartAsync(_folder))
        {
            await app.Sluice.RunAsync(
                Enumerable.Range(0, 10),
                new() { Parallel = 1 },
                async (item, _, cancellationToken) =>
                {
                    if (item == 2 && third.TrySetResult())
                        await go.Task.WaitAsync(cancellationToken);
                    ran.Add(item);
                    return item == 9 && last.TrySetResult();
                }
            );
            await third.Task.Soon();
            var stopping = app.StopAsync();
            go.SetResult();
            await stopping.Soon();
        }

        await using (await App.StartAsync(_folder))
            await last.Task.Soon();
        Assert.Equal(Enumerable.Range(0, 10), ran);
    }

    [Fact]
    public async Task Typed_handler_gets_its_services_from_a_scope_of_its_own()
    {
        await using var app = await App.StartAsync(_folder, builder =>
            builder.Services.AddScoped<Scoped>().AddJobHandler<ScopeHandler>("scope")
        );
        var job = await app.Sluice.Jobs.StartAsync<(string Name, int Count), Guid>("scope", [("a", 1), ("b", 2)]);
        var results = await job.AllAsync();
        Assert.Equal([("a", 1), ("b", 2)], results.Select(result => result.Item));
        Assert.NotEqual(results[0].Value, results[1].Value);
    }

    [Fact]
    public void Handler_that_cannot_run_is_refused_at_registration()
    {
        var services = new ServiceCollection().AddJobHandler<ScopeHandler>("scope");
        Assert.Contains(
            "registered already",
            Assert.Throws<ArgumentException>(() => services.AddJobHandler<ScopeHandler>("scope")).Message
        );
        Assert.Contains(
            "must implement",
            Assert.Throws<ArgumentException>(() => services.AddJobHandler<Scoped>("other")).Message
        );
    }

    private sealed class Scoped
    {
        public Guid Id { get; } = Guid.NewGuid();
    }

    private sealed class ScopeHandler(Scoped scoped) : IJobHandler<(string Name, int Count), Guid>
    {
        public Task<Guid> RunAsync(
            (string Name, int Count) item,
            JobContext context,
            CancellationToken cancellationToken
        ) => Task.FromResult(scoped.Id);
    }
}
