using Sluice.Catalogue;
using Sluice.Storage;

namespace Sluice.Tests.Cluster;

public sealed class CatalogueTests
{
    [Fact]
    public async Task Transfers_that_fill_a_shard_with_marks_all_finish()
    {
        var credits = new HeldCalls("ReceiveAsync");
        await using var rig = await TimedCluster.StartAsync(credits.AddTo);
        var accounts = rig.Sluice.Accounts;
        var ids = OfOneShard(count: 1024, length: 256);
        await Task.WhenAll(ids.Select(id => accounts.OpenAsync(id, "EUR", new AccountOptions { Floor = -10 })));

        var transfers = ids.Chunk(2)
            .Select((pair, i) => accounts.TransferAsync($"t{i}", pair[0], pair[1], 10))
            .ToList();
        await Until(() => credits.Grains == 512);
        credits.Release();

        Assert.All(await Task.WhenAll(transfers).Soon(), outcome => Assert.True(outcome.Applied));
        var audit = await accounts.AuditAsync();
        Assert.Empty(audit.Problems);
        Assert.Equal(0, Assert.Single(audit.Totals).InTransit);
    }

    [Fact]
    public async Task Schedules_that_fill_a_shard_tick_after_a_restart_and_leave_nothing_when_removed()
    {
        await using var rig = await TimedCluster.StartAsync();
        var jobs = rig.Sluice.Jobs;
        var names = OfOneShard(count: 700, length: 200);
        var daily = new Recurrence { Every = TimeSpan.FromDays(1) };
        await Task.WhenAll(names.Select(name => jobs.ScheduleAsync(name, daily, "echo", [1])));

        await rig.Cluster.RestartAsync();
        rig.Clock.Advance(TimeSpan.FromDays(1));
        await Until(() => rig.Count("job") == names.Length);

        await Task.WhenAll(names.Select(name => jobs.UnscheduleAsync(name))).Soon();
        rig.Clock.Advance(TimeSpan.FromHours(1));
        await Until(() => rig.Count("schedule") == 0);
    }

    [Fact]
    public async Task Mark_of_a_schedule_that_is_not_stored_yet_is_not_dropped()
    {
        await using var rig = await TimedCluster.StartAsync();
        var grains = rig.Cluster.Client;
        var shard = grains.Catalogue<ICatalogueGrain>(GrainTypes.Schedule, (int)("new".StableHash() % 8));
        var mark = new Mark(Guid.NewGuid(), "new");
        await shard.MarkAsync(mark);

        await grains.Get<IWakeable>(GrainTypes.Schedule, "new").WakeAsync(mark.Id, due: null);

        Assert.Equal(["new"], await shard.AsReference<ICatalogueReader>().ListBusyAsync());
    }

    [Fact]
    public async Task Kept_result_is_deleted_in_its_time_after_a_restart()
    {
        await using var rig = await TimedCluster.StartAsync();
        await rig.Sluice.Calls.ShareAsync("key", _ => Task.FromResult(1), keepFor: TimeSpan.FromHours(1));
        await rig.Cluster.RestartAsync();
        Assert.Equal(1, rig.Count("flight"));

        rig.Clock.Advance(TimeSpan.FromHours(2));
        await Until(() => rig.Count("flight") == 0);
    }

    /// <summary>Each character takes three bytes in a record.</summary>
    private static string[] OfOneShard(int count, int length) =>
        [
            .. Enumerable
                .Range(0, int.MaxValue)
                .Select(i => $"{i}".PadRight(length, '€'))
                .Where(name => name.StableHash() % CatalogueShards.Count == 0)
                .Take(count),
        ];
}
