using Microsoft.Extensions.Time.Testing;
using Sluice.Jobs;
using Sluice.Testing;

namespace Sluice.Tests.Jobs;

[Quick]
public sealed class JobTimeTests : IAsyncLifetime
{
    private readonly FakeTimeProvider _clock = new(Noon);
    private readonly WatchedStorage _storage = new();
    private LocalCluster _cluster = null!;

    private JobsClient Jobs => _cluster.Sluice.Jobs;

    public async ValueTask InitializeAsync() =>
        _cluster = await LocalCluster.StartAsync(
            new()
            {
                Silos = 2,
                Clock = _clock,
                Services = Scripted.Register,
                WrapStorage = _storage.Wrap,
            }
        );

    public ValueTask DisposeAsync() => _cluster.DisposeAsync();

    [Fact]
    public async Task Delayed_job_starts_at_its_time()
    {
        var job = await _cluster.Sluice.RunAsync([1], new() { Delay = TimeSpan.FromDays(100) }, (_, _, _) =>
            Task.FromResult(_clock.GetUtcNow())
        );
        _clock.Advance(TimeSpan.FromDays(100) - Seconds(1));
        Assert.Equal(JobState.Scheduled, (await job.GetStatusAsync()).State);
        _clock.Advance(Seconds(1));
        Assert.Equal(Noon.AddDays(100), (await job.AllAsync())[0].Value);
    }

    [Fact]
    public async Task Finished_job_is_deleted_after_its_time_with_all_of_its_pages()
    {
        string[] items = [.. Enumerable.Range(0, 3000).Select(i => new string('x', i % 500 == 0 ? 5000 : 5) + i)];
        var job = await Jobs.StartAsync<string, string>(
            "echo",
            items,
            new() { KeepFor = TimeSpan.FromDays(2), ItemId = item => item[^5..] }
        );
        await job.WaitAsync().Soon();
        Assert.Equal(
            ["job", "job-id", "job-index", "job-items", "job-results", "job-text"],
            JobRecords().Distinct().Order()
        );
        await Until(() => _clock.GetUtcNow() > Noon.AddDays(2) ? JobRecords().Count == 0 : Pass(TimeSpan.FromHours(1)));
        Assert.Empty(await Jobs.ListAsync().ToListAsync());
        Assert.Equal(["again"], await Jobs.MapAsync<string, string>("echo", ["again"], new() { Id = job.Id }).Soon());
    }

    [Fact]
    public async Task Open_job_forgets_old_results_so_that_its_store_stays_bounded()
    {
        var queue = await Jobs.OpenAsync<int, int>("echo", new() { KeepFor = TimeSpan.FromHours(8) });
        await queue.AddRangeAsync(Enumerable.Range(0, 4000));
        await Until(() => queue.GetStatusAsync(), status => status.Succeeded == 4000);
        var before = JobRecords().Count;
        _clock.Advance(TimeSpan.FromHours(10));
        await queue.AddAsync(4000);
        await Until(() => JobRecords().Count < before / 5);

        Assert.Equal(4000, (await queue.ResultsAsync().FirstAsync().AsTask().Soon()).Value);
        await Assert.ThrowsAsync<SluiceNotFoundException>(() =>
            queue.ResultsAsync(new ResultQuery { Cursor = 5 }).FirstAsync().AsTask()
        );
        await _cluster.RestartAsync();
        await queue.AddAsync(4001);
        await queue.CompleteAsync();
        Assert.Equal(
            [4000, 4001],
            await queue
                .ResultsAsync(new ResultQuery { AsFinished = true })
                .Select(result => result.Value)
                .ToListAsync()
                .AsTask()
                .Soon()
        );
    }

    [Fact]
    public async Task Recurring_job_runs_once_a_tick_never_overlaps_and_makes_up_for_missed_ticks_once()
    {
        var go = Signal();
        var name = Scripted.Write<int, int>((item, _, _) => go.Task.ContinueWith(_ => item));
        Task ScheduleAsync() =>
            Jobs.ScheduleAsync(name, new() { Every = TimeSpan.FromHours(1) }, Scripted.Handler, [1]);
        Task<ScheduleStatus> NextIsAsync(int hours) =>
            Until(
                async () => await Jobs.ListSchedulesAsync().SingleAsync(),
                status => status.Next == Noon.AddHours(hours)
            );
        await ScheduleAsync();
        _clock.Advance(TimeSpan.FromHours(1));
        await ScheduleAsync();
        var first = Jobs.Get((await NextIsAsync(2)).LastJob!);
        await Until(() => first.FindAsync(default, default), status => status is { Running: 1 });
        _clock.Advance(TimeSpan.FromHours(1));
        await NextIsAsync(3);
        go.SetResult();
        await first.WaitAsync().Soon();

        await Task.WhenAll(_cluster.Silos.Select(_cluster.KillSiloAsync));
        _clock.Advance(TimeSpan.FromHours(5));
        await _cluster.AddSiloAsync();
        await Until(async () => await Jobs.ListAsync().CountAsync(job => job.Succeeded == 1), count => count == 2);
        await NextIsAsync(8);
        await Jobs.UnscheduleAsync(name);
        Assert.Empty(await Jobs.ListSchedulesAsync().ToListAsync());
        Assert.Equal(
            [$"{name}@20300115T150000Z", $"{name}@20300115T130000Z"],
            await Jobs.ListAsync().Select(job => job.Id).ToListAsync()
        );
    }

    [Fact]
    public async Task Cron_follows_its_time_zone_and_a_bad_one_is_refused()
    {
        var ticks = new Ticks(new() { Cron = "0 3 * * *", TimeZone = "Europe/Paris" });
        Assert.Equal(Noon.AddHours(14), ticks.After(Noon, default));
        Assert.Equal(Noon.AddMonths(6).AddHours(13), ticks.After(Noon.AddMonths(6), default));
        Assert.Contains(
            "cannot be read",
            (
                await Assert.ThrowsAsync<ArgumentException>(() =>
                    Jobs.ScheduleAsync("s", new() { Cron = "often" }, "echo", [1])
                )
            ).Message
        );
    }

    [Fact]
    public async Task Catalogue_gives_up_the_names_of_deleted_jobs_and_keeps_the_others()
    {
        var ids = Enumerable
            .Range(0, 100_000)
            .Select(i => $"j{i}")
            .Where(id => Sluice.Storage.Sizes.StableHash(id) % 8 == 0)
            .Take(300)
            .ToList();
        await Task.WhenAll(ids.Select(id => Jobs.OpenAsync<int, int>("echo", new() { Id = id })));
        _clock.Advance(TimeSpan.FromHours(1));
        foreach (var id in ids.Skip(3))
            await Jobs.Get(id).DeleteAsync().Soon();
        await Until(() => _storage.Records.Count(kind => kind == "sluice.catalogue-page") <= 2);
        Assert.Equal(ids.Take(3).Order(), (await Jobs.ListAsync().ToListAsync()).Select(job => job.Id).Order());
    }

    private bool Pass(TimeSpan time)
    {
        _clock.Advance(time);
        return false;
    }

    private List<string> JobRecords() =>
        [
            .. _storage
                .Records.Where(kind => kind.StartsWith("sluice.job", StringComparison.Ordinal))
                .Select(kind => kind[7..]),
        ];
}
