using System.Net;
using Sluice.Storage;
using static Sluice.Tests.Postgres.SharedPostgres;

namespace Sluice.Tests.Postgres;

public sealed class TableTests(SharedPostgres postgres) : IClassFixture<SharedPostgres>
{
    [Theory]
    [InlineData("read committed")]
    [InlineData("serializable")]
    public async Task Writers_in_opposite_key_orders_never_deadlock_and_one_wins_each_row(string isolation)
    {
        var (server, name, connection) = await postgres.NewDatabaseAsync();
        await server.RunAsync($"ALTER DATABASE {name} SET default_transaction_isolation = '{isolation}'");
        await using var database = await OpenAsync(connection);
        using PostgresRecords one = new(database),
            other = new(database);
        var keys = Enumerable.Range(0, 300).Select(i => $"k{i}").ToList();

        for (var round = 0; round < 20; round++)
        {
            long? expected = round == 0 ? null : round;
            var up = Task.WhenAll(keys.Select(key => one.WriteAsync(Write(key, expected, round + 1))));
            keys.Reverse();
            var down = Task.WhenAll(keys.Select(key => other.WriteAsync(Write(key, expected, round + 1))));

            Assert.Equal((await up.Soon()).Select(won => !won), Enumerable.Reverse(await down.Soon()));
        }
    }

    [Fact]
    public async Task Write_whose_commit_fails_is_not_acknowledged()
    {
        var (server, name, connection) = await postgres.NewDatabaseAsync();
        await using var database = await OpenAsync(connection);
        using var records = new PostgresRecords(database);
        const string FailsAtCommit = "FOREIGN KEY (cluster) REFERENCES sluice.clusters INITIALLY DEFERRED";
        await server.RunAsync($"ALTER TABLE sluice.records ADD {FailsAtCommit}", name);

        var error = await Assert.ThrowsAsync<SluiceUnavailableException>(() => records.WriteAsync(Write("a")));
        Assert.Contains("foreign key", error.Message);
    }

    [Fact]
    public async Task Writes_go_on_once_the_database_is_no_longer_read_only()
    {
        var (server, name, connection) = await postgres.NewDatabaseAsync();
        await server.RunAsync(PostgresSchema.Script(), name);
        await server.RunAsync($"ALTER DATABASE {name} SET default_transaction_read_only = on");
        Assert.Contains("default_transaction_read_only", await RefusalAsync(connection));

        await using var database = PostgresDatabase.Open(connection, "sluice", "The connection");
        using var records = new PostgresRecords(database);
        await Assert.ThrowsAsync<SluiceUnavailableException>(() => records.WriteAsync(Write("a")));
        await server.RunAsync($"ALTER DATABASE {name} RESET default_transaction_read_only");

        Assert.True(await records.WriteAsync(Write("a")));
    }

    [Theory]
    [InlineData("read committed")]
    [InlineData("serializable")]
    public async Task Members_change_only_under_the_version_that_was_read(string isolation)
    {
        var (server, name, connection) = await postgres.NewDatabaseAsync();
        await server.RunAsync($"ALTER DATABASE {name} SET default_transaction_isolation = '{isolation}'");
        await using var database = await OpenAsync(connection);
        var table = new PostgresMembershipTable(database);
        await table.InitializeMembershipTable(true);
        var first = (await table.ReadAll()).Version.Next();

        var joined = await Task.WhenAll(Enumerable.Range(1, 5).Select(port => table.InsertRow(Member(port), first)));
        Assert.Single(joined, won => won);

        await table.InitializeMembershipTable(true);
        var read = await table.ReadAll();
        var (member, etag) = Assert.Single(read.Members);
        Assert.False(await table.InsertRow(member, read.Version.Next()));
        Assert.False(await table.UpdateRow(Member(9), etag, read.Version.Next()));
        Assert.False(await table.UpdateRow(member, etag, first));

        member.AddSuspector(Member(9).SiloAddress, Noon.UtcDateTime);
        Assert.True(await table.UpdateRow(member, etag, read.Version.Next()));
        var after = await table.ReadRow(member.SiloAddress);
        Assert.Equal(read.Version.Version + 1, after.Version.Version);
        Assert.Equal(member.ToFullString(), Assert.Single(after.Members).Item1.ToFullString());
    }

    [Fact]
    public async Task Sign_of_life_only_rises_and_only_the_long_dead_are_forgotten()
    {
        await using var database = await OpenAsync((await postgres.NewDatabaseAsync()).Connection);
        var table = new PostgresMembershipTable(database);
        await table.InitializeMembershipTable(true);
        MembershipEntry[] members = [Member(1), Member(2, SiloStatus.Dead), Member(3, SiloStatus.Dead)];
        foreach (var member in members)
            Assert.True(await table.InsertRow(member, (await table.ReadAll()).Version.Next()));

        members[2].IAmAliveTime += Seconds(60);
        await table.UpdateIAmAlive(members[2]);
        await table.UpdateIAmAlive(Member(3));
        await table.CleanupDefunctSiloEntries(Noon + Seconds(30));

        var left = await table.ReadAll();
        Assert.Equal(3, left.Version.Version);
        Assert.Equal([1, 3], left.Members.Select(row => row.Item1.SiloAddress.Endpoint.Port).Order());
    }

    [Fact]
    public async Task Reminders_are_found_by_grain_and_by_range_and_removed_only_under_their_etag()
    {
        var connection = (await postgres.NewDatabaseAsync()).Connection;
        await using var database = await OpenAsync(connection);
        await using var neighbour = await OpenAsync(connection, "other");
        var table = new PostgresReminderTable(database);
        var grain = GrainId.Create("type", "a/b ü");
        var hash = grain.GetUniformHashCode();
        var entry = new ReminderEntry
        {
            GrainId = grain,
            ReminderName = "wake",
            StartAt = Noon.UtcDateTime,
            Period = Seconds(60),
        };

        var stale = await table.UpsertRow(entry);
        var etag = await table.UpsertRow(entry);

        var found = Assert.Single((await table.ReadRows(grain)).Reminders);
        Assert.Equal(
            (grain, entry.StartAt, entry.Period, etag),
            (found.GrainId, found.StartAt, found.Period, found.ETag)
        );
        Assert.Single((await table.ReadRows(hash - 1, hash)).Reminders);
        Assert.Single((await table.ReadRows(hash + 1, hash)).Reminders);
        Assert.Single((await table.ReadRows(0, 0)).Reminders);
        Assert.Empty((await table.ReadRows(hash, hash + 1)).Reminders);
        Assert.Empty((await table.ReadRows(hash, hash - 1)).Reminders);
        Assert.Empty((await new PostgresReminderTable(neighbour).ReadRows(0, 0)).Reminders);

        Assert.False(await table.RemoveRow(grain, "wake", stale!));
        Assert.True(await table.RemoveRow(grain, "wake", etag!));
        Assert.Null(await table.ReadRow(grain, "wake"));
    }

    private static MembershipEntry Member(int port, SiloStatus status = SiloStatus.Active) =>
        new()
        {
            SiloAddress = SiloAddress.New(IPAddress.Loopback, port, 1),
            Status = status,
            HostName = "host",
            SiloName = "silo",
            ProxyPort = 30_000,
            StartTime = Noon.UtcDateTime,
            IAmAliveTime = Noon.UtcDateTime,
        };
}
