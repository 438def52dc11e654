using System.Collections.Concurrent;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Time.Testing;
using Sluice.Calls;
using Sluice.Testing;

namespace Sluice.Tests.Calls;

[Quick]
public sealed class BatcherTests
{
    private readonly ConcurrentQueue<int[]> _batches = [];

    [Fact]
    public async Task Full_batch_goes_at_once_and_the_rest_after_the_delay_each_under_one_permit()
    {
        var clock = new FakeTimeProvider(Noon);
        await using var cluster = await LocalCluster.StartAsync(new() { Silos = 2, Clock = clock });
        await cluster.AddSiloAsync(services =>
            Register(
                services,
                new()
                {
                    Size = 10,
                    Delay = Seconds(5),
                    Limit = "api",
                }
            )
        );
        await cluster.Sluice.Limits.SetAsync("api", ["100/h"]);
        var calls = Enumerable
            .Range(1, 23)
            .Select(item => cluster.Sluice.Calls.BatchAsync<int, int>("double", item))
            .ToList();
        await Until(() => calls.Count(call => call.IsCompleted) == 20);
        await Until(() =>
        {
            clock.Advance(Ms(100));
            return calls.TrueForAll(call => call.IsCompleted);
        });

        Assert.Equal([10, 10, 3], _batches.Select(batch => batch.Length));
        Assert.InRange(clock.GetUtcNow() - Noon, Seconds(5), Seconds(3000));
        Assert.Equal(Enumerable.Range(1, 23).Select(item => item * 2), await Task.WhenAll(calls));
        Assert.Equal(3, (await cluster.Sluice.Limits.GetStatusAsync("api")).Rules[0].Used);
    }

    [Fact]
    public async Task Each_caller_gets_its_own_error_and_a_missing_handler_is_named()
    {
        await using var cluster = await LocalCluster.StartAsync(
            new()
            {
                Silos = 1,
                Services = services => Register(services, new() { Size = 4, Delay = TimeSpan.FromHours(1) }),
            }
        );
        var calls = cluster.Sluice.Calls;
        Task<int>[] all =
        [
            .. ((object[])[1, -1, 0, "x"]).Select(item => calls.BatchAsync<object, int>("double", item).Soon()),
        ];
        Assert.Equal(2, await all[0]);
        Assert.Equal("Negative.", (await Assert.ThrowsAsync<SharedCallException>(() => all[1])).Message);
        Assert.Contains("no result", (await Assert.ThrowsAsync<SharedCallException>(() => all[2])).Message);
        Assert.Contains("cannot be read", (await Assert.ThrowsAsync<SharedCallException>(() => all[3])).Message);
        Assert.Contains(
            "'triple'",
            (await Assert.ThrowsAsync<SluiceNotFoundException>(() => calls.BatchAsync<int, int>("triple", 1))).Message
        );
    }

    [Fact]
    public async Task Shutdown_flushes_and_a_cancelled_item_is_not_sent()
    {
        using var folder = new TempFolder();
        await using var app = await App.StartAsync(folder, builder =>
            Register(builder.Services, new() { Delay = TimeSpan.FromHours(1) })
        );
        using var giveUp = new CancellationTokenSource();
        var (kept, cancelled) = (
            app.Sluice.Calls.BatchAsync<int, int>("double", 1),
            app.Sluice.Calls.BatchAsync<int, int>("double", 2, giveUp.Token)
        );
        await giveUp.CancelAsync();
        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => cancelled);
        await Until(() => !app.Services.GetRequiredService<Batchers>().Find("double")!.IsDrained);
        await app.StopAsync();
        Assert.Equal(2, await kept.Soon());
        Assert.Equal([1], Assert.Single(_batches));
    }

    [Fact]
    public async Task Caller_that_cancels_after_its_item_was_sent_has_nobody_refused()
    {
        var sent = Signal();
        var mayReturn = Signal();
        await using var cluster = await LocalCluster.StartAsync(new() { Silos = 1, Services = AddHandler });

        // The caller's round is over before it cancels, as with any handler that takes a few seconds.
        var batcher = cluster.Client.Get<IBatcherGrain>(GrainTypes.Batcher, "large");
        var cancelled = new CallRequest { Item = "0", Wait = Ms(1) };
        await batcher.AddAsync(cancelled);
        await sent.Task.Soon();
        await batcher.WithdrawAsync(cancelled);
        mayReturn.SetResult();

        for (var item = 1; item <= 10; item++)
            Assert.Equal(Large(item), await cluster.Sluice.Calls.BatchAsync<int, string>("large", item).Soon());

        static string Large(int item) => $"{item}".PadRight(30_000);

        void AddHandler(IServiceCollection services)
        {
            services.AddSingleton(new Bounds { BatchCharacters = 100_000 });
            services.AddBatchHandler<int, string>("large", RunAsync, new() { Size = 1, Parallel = 1 });
        }

        async Task RunAsync(IReadOnlyList<BatchEntry<int, string>> batch, CancellationToken cancellationToken)
        {
            sent.TrySetResult();
            await mayReturn.Task;
            batch[0].Succeed(Large(batch[0].Item));
        }
    }

    private void Register(IServiceCollection services, BatchOptions options) =>
        services.AddBatchHandler<int, int>(
            "double",
            (batch, _) =>
            {
                _batches.Enqueue([.. batch.Select(entry => entry.Item)]);
                foreach (var entry in batch.Where(entry => entry.Item > 0))
                    entry.Succeed(entry.Item * 2);
                foreach (var entry in batch.Where(entry => entry.Item < 0))
                    entry.Fail("Negative.");
                return Task.CompletedTask;
            },
            options
        );
}
