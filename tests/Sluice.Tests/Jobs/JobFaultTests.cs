using System.Collections.Concurrent;
using Microsoft.Extensions.DependencyInjection;
using Sluice.Jobs;
using Sluice.Storage;
using Sluice.Testing;

namespace Sluice.Tests.Jobs;

public sealed class JobFaultTests
{
    [Fact]
    public async Task Job_carries_on_after_a_crash_and_repeats_at_most_its_slots()
    {
        await using var cluster = await LocalCluster.StartAsync(new() { Silos = 2, Services = Scripted.Register });
        var (runs, halfway) = (new ConcurrentBag<(int Item, string Key)>(), Signal());
        var job = await cluster.Sluice.RunAsync(Enumerable.Range(0, 5000), new() { Parallel = 8 }, (item, context, _) =>
        {
            runs.Add((item, context.IdempotencyKey));
            return Task.FromResult(item == 2500 && halfway.TrySetResult());
        });
        await halfway.Task.Soon();
        await cluster.RestartAsync();

        Assert.Equal(Enumerable.Range(0, 5000), (await job.AllAsync()).Select(result => result.Item));
        Assert.Equal(5000, runs.Distinct().Count());
        Assert.InRange(runs.Count, 5000, 5008);
    }

    [Fact]
    public async Task Activation_whose_job_is_not_the_stored_one_does_not_swallow_a_report()
    {
        using var folder = new TempFolder();
        await using var app = await App.StartAsync(folder);
        var job = await app.Sluice.Jobs.OpenAsync<int, int>("echo");
        var (rivals, work) = (
            Guid.NewGuid(),
            app.Services.GetRequiredService<IGrainFactory>().Get<IJobWork>(GrainTypes.Job, job.Id)
        );
        await app
            .Services.GetRequiredService<RecordStore>()
            .UpdateAsync<JobRecord>(new("job", job.Id), record => record! with { Incarnation = rivals });

        await Assert.ThrowsAsync<RecordChangedException>(() =>
            work.ReportAsync(new(Guid.NewGuid(), "silo"), rivals, [new(1, RunEnd.Succeeded)])
        );
    }

    [Fact]
    public async Task Failing_writes_repeat_no_item_while_the_workers_live()
    {
        var (storage, random, runs) = (new WatchedStorage(), new Random(1), new ConcurrentQueue<int>());
        await using var cluster = await LocalCluster.StartAsync(
            new()
            {
                Silos = 2,
                Services = Scripted.Register,
                WrapStorage = storage.Wrap,
            }
        );
        storage.OnWrite = _ =>
        {
            lock (random)
                return Task.FromResult(
                    random.Next(60) switch
                    {
                        0 => Fault.BeforeLanding,
                        1 => Fault.AfterLanding,
                        _ => Fault.None,
                    }
                );
        };
        var job = await cluster.Sluice.RunAsync(
            Enumerable.Range(0, 3000),
            new() { Parallel = 16, Key = item => $"{item % 20}" },
            (item, _, _) =>
            {
                runs.Enqueue(item);
                return Task.FromResult(item);
            }
        );

        Assert.Equal(Enumerable.Range(0, 3000), (await job.AllAsync()).Select(result => result.Value));
        Assert.Equal(3000, runs.Count);
        Assert.All(runs.GroupBy(item => item % 20), key => Assert.Equal(key.Order(), key));
    }

    [Fact]
    public async Task Worker_that_cannot_renew_cancels_its_item_which_costs_no_attempt()
    {
        var (storage, crowd, started, cancelled) = (new WatchedStorage(), new Crowd(), Signal(), Signal());
        await using var cluster = await LocalCluster.StartAsync(
            new()
            {
                Silos = 2,
                Services = Scripted.Register,
                WrapStorage = storage.Wrap,
            }
        );
        var job = await cluster.Sluice.RunAsync([1], new() { Attempts = 1 }, async (item, _, cancellationToken) =>
        {
            await crowd.VisitAsync(() =>
                started.TrySetResult() ? cancellationToken.WhenCancelled() : Task.CompletedTask
            );
            cancelled.TrySetResult();
            cancellationToken.ThrowIfCancellationRequested();
            return item;
        });
        await started.Task.Soon();
        storage.OnWrite = _ => Task.FromResult(cancelled.Task.IsCompleted ? Fault.None : Fault.BeforeLanding);

        var result = Assert.Single(await job.AllAsync());
        Assert.Equal((true, 1, 1), (result.Succeeded, result.Attempts, crowd.Most));
    }

    [Fact]
    public async Task Activation_that_found_no_job_does_not_deny_one_that_another_has_made()
    {
        await using var cluster = await LocalCluster.StartAsync(new() { Silos = 1 });
        var store = cluster.Orleans.GetSiloServiceProvider().GetRequiredService<RecordStore>();
        await Assert.ThrowsAsync<SluiceNotFoundException>(() => cluster.Sluice.Jobs.Get("copy").GetStatusAsync());
        await (await cluster.Sluice.Jobs.StartAsync<int, int>("echo", [7], new() { Id = "original" }))
            .WaitAsync()
            .Soon();
        await store.WriteAsync(
            new("job", "copy"),
            await store.ReadExistingAsync<JobRecord>(new("job", "original")),
            null
        );
        Assert.Equal(7, Assert.Single(await cluster.Sluice.Jobs.Get<int, int>("copy").AllAsync()).Value);
    }

    [Fact]
    public async Task Stale_catalogue_still_wakes_the_work_that_its_rival_marked()
    {
        await using var cluster = await LocalCluster.StartAsync(new() { Silos = 1 });
        var store = cluster.Orleans.GetSiloServiceProvider().GetRequiredService<RecordStore>();
        var shard = new RecordKey("catalogue", $"sluice.account-{"orphan".StableHash() % 8}");
        await cluster.Sluice.Accounts.AuditAsync();
        await store.WriteAsync(
            shard,
            new Sluice.Catalogue.CatalogueRecord(new(0, []), [new(Guid.NewGuid(), "orphan")], 0, 0),
            null
        );
        await Until(
            () => store.ReadExistingAsync<Sluice.Catalogue.CatalogueRecord>(shard),
            record => record.Marks is []
        );
    }

    [Fact]
    public async Task Items_go_only_to_silos_with_their_handler_and_one_that_joins_takes_a_share()
    {
        await using var cluster = await LocalCluster.StartAsync(new() { Silos = 1 });
        var (first, go) = (await cluster.AddSiloAsync(Scripted.Register), new SemaphoreSlim(0));
        var job = await cluster.Sluice.RunAsync(
            Enumerable.Range(0, 2000),
            new() { Parallel = 4 },
            (_, _, cancellationToken) => go.WaitAsync(20, cancellationToken)
        );
        await Until(() => job.GetStatusAsync(), status => status.Succeeded > 0);
        var second = await cluster.AddSiloAsync(Scripted.Register);
        await job.ResultsAsync().FirstAsync(result => result.Silo == second).AsTask().Soon();
        go.Release(2000);

        Assert.Equal([first, second], (await job.AllAsync()).Select(result => result.Silo).Distinct());
    }
}
