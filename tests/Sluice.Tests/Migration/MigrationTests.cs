using Microsoft.Data.Sqlite;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Time.Testing;
using Orleans.TestingHost;
using Sluice.Cli.Migration;
using Sluice.Storage;

namespace Sluice.Tests.Migration;

public sealed class MigrationTests(MigrationStores stores) : IClassFixture<MigrationStores>, IDisposable
{
    private const string MidCopy = "Copying: 256 of";

    private readonly OldFolder _old = new();
    private readonly TempFolder _work = new();
    private readonly string _cluster = Unique("c");
    private readonly List<string> _said = [];

    public void Dispose()
    {
        _old.Dispose();
        _work.Dispose();
    }

    [Fact]
    public async Task Folder_of_0_1_0_goes_through_every_store_and_finishes_its_work()
    {
        _old.Run("INSERT INTO records VALUES ('state', 'cart/large', 1, randomblob(200000))");
        var files = _old.Files;
        string[] from = ["--data", _old.Path];
        foreach (var kind in (string[])["postgres", "redis", "azure"])
        {
            var store = await stores.GetAsync(kind);
            var exit = await RunAsync([.. from, $"--to-{kind}", store.Connection]);
            Assert.Contains("Copied and verified", exit.Expect(0).Errors);
            from = [$"--{kind}", store.Connection];
        }

        var postgres = await stores.GetAsync("postgres");
        var last = Unique("last");
        (await RunAsync([.. from, "--to-postgres", postgres.Connection, "--to-cluster-id", last])).Expect(0);
        Assert.Equal(files, _old.Files);
        await using (var copy = await OpenAsync("postgres", last))
        {
            await using var folder = Stores.OpenFolder(_old.Path);
            Assert.Equal(await ListAsync(folder), await ListAsync(copy));
        }

        await using var app = await StartAsync("postgres", last);
        var sluice = app.Sluice;
        await Until(() => sluice.Accounts.GetBalanceAsync("bob"), balance => balance == 25);
        Assert.Equal(
            Refusal.InsufficientFunds,
            (await sluice.Accounts.WithdrawAsync("too-much", "alice", 1000)).Refusal
        );
        Assert.Empty((await sluice.Accounts.AuditAsync()).Problems);
        Assert.Equal("0 3 * * *", (await sluice.Jobs.ListSchedulesAsync().SingleAsync()).Recurrence.Cron);
        Assert.Equal(1400, (await sluice.Jobs.Get("shouting").GetStatusAsync()).Done);
        Assert.Equal([3, 3, 30, 1], (await sluice.Limits.GetStatusAsync("api")).Rules.Select(rule => (long)rule.Used));

        var holder = Assert.Single((await sluice.Locks.GetStatusAsync("door")).Holders);
        var token = await sluice.Locks.RunAsync(
            "door",
            (held, _) => Task.FromResult(held.Token),
            new() { Mode = LockMode.Shared }
        );
        Assert.True(token > holder.Token);
    }

    [Theory]
    [InlineData("postgres")]
    [InlineData("redis")]
    [InlineData("azure")]
    public async Task Interrupted_copy_keeps_silos_out_until_another_run_has_finished_it(string kind)
    {
        _old.Run("DELETE FROM records WHERE kind NOT LIKE 'sluice.account%'");
        _old.AddRecords(260);
        await InterruptAsync(kind);
        var refusal = await Assert.ThrowsAsync<SluiceUnavailableException>(() => StartAsync(kind, _cluster));
        Assert.Contains("unfinished copy", refusal.Message);

        await MigrateAsync(kind);
        Assert.Contains(_said, line => line.StartsWith("An earlier run has copied 256 ", StringComparison.Ordinal));
        await MigrateAsync(kind);
        Assert.Contains("all of it already", _said[^1]);

        await using (var app = await StartAsync(kind, _cluster))
        {
            Assert.Equal(71, await app.Sluice.Accounts.HistoryAsync("alice").CountAsync());
            var reminders = app.Services.GetRequiredService<IReminderTable>();
            Assert.NotNull(await reminders.ReadRow(GrainId.Create("sluice.job", "later"), "sluice"));

            await RefusedAsync("is in use by the silo", () => MigrateAsync(kind));
            await RefusedAsync("is in use by the silo", () => MoveOnAsync(kind, "redis", Unique("next")));
        }

        await RefusedAsync("holds something else", () => MigrateAsync(kind));

        // By now the source has a level, and reminders as its provider wrote them.
        var next = Unique("next");
        await MoveOnAsync(kind, kind, next);
        await using var source = await OpenAsync(kind, _cluster);
        await using var target = await OpenAsync(kind, next);
        var level = await source.ReadAsync(UnfinishedMark.Key, default);
        Assert.NotNull(level);
        Assert.Equal(level, await target.ReadAsync(UnfinishedMark.Key, default));
    }

    [Theory]
    [InlineData("postgres")]
    [InlineData("redis")]
    [InlineData("azure")]
    public async Task Source_that_changes_during_the_copy_must_be_copied_afresh(string kind)
    {
        const string Change = "DELETE FROM records WHERE kind <> 'sluice.account'; DELETE FROM reminders";
        _old.Run("DELETE FROM records WHERE kind NOT LIKE 'sluice.account%'");
        var failure = await Assert.ThrowsAsync<SluiceException>(() =>
            MigrateAsync(kind, at: "Verifying the target", () => _old.Run(Change))
        );
        Assert.Contains("during the copy", failure.Message);
        await RefusedAsync("--start-over", () => MigrateAsync(kind));
        await RefusedAsync("itself an unfinished copy", () => MoveOnAsync(kind, "redis", Unique("next")));

        var exit = await RunAsync(
            "--data",
            _old.Path,
            $"--to-{kind}",
            (await stores.GetAsync(kind)).Connection,
            "--start-over"
        );
        Assert.Contains("2 records and 0 reminders", exit.Expect(0).Errors);
    }

    [Fact]
    public async Task Record_that_differs_in_the_target_fails_the_verification()
    {
        _old.AddRecords(200);
        await InterruptAsync("postgres");
        await SqlAsync(
            $"UPDATE sluice.records SET data = 'x' WHERE cluster = '{_cluster}' AND kind = 'sluice.account'"
        );
        var failure = await Assert.ThrowsAsync<SluiceException>(() => MigrateAsync("postgres"));
        Assert.Contains("differs from the source", failure.Message);
    }

    [Fact]
    public async Task Folder_is_refused_while_it_is_held_and_is_held_during_the_copy()
    {
        using (new DataFolder(_old.Path))
            await RefusedAsync("in use by another process", () => MigrateAsync("redis"));

        await MigrateAsync("redis", at: "Copying", () =>
            Assert.Throws<DataFolderInUseException>(() => new DataFolder(_old.Path))
        );
    }

    [Fact]
    public async Task Commits_that_a_killed_process_left_in_the_log_are_copied_and_the_log_is_left_as_it_is()
    {
        using (var running = new OldFolder())
        {
            using var connection = running.Open();
            const string Write =
                "PRAGMA journal_mode = WAL; INSERT INTO records VALUES ('state', 'cart/last', 1, x'07')";
            using var command = new SqliteCommand(Write, connection);
            command.ExecuteNonQuery();
            foreach (var suffix in (string[])["", "-wal", "-shm"])
                File.Copy(running.Database + suffix, _old.Database + suffix, overwrite: true);
        }

        var files = _old.Files;
        await MigrateAsync("redis");
        await using var target = await OpenAsync("redis", _cluster);
        Assert.Equal([7], await target.ReadAsync(new RowKey("state", "cart/last"), default));
        Assert.Equal(files, _old.Files);
    }

    [Theory]
    [InlineData("redis")]
    [InlineData("azure")]
    public async Task Record_whose_key_the_source_has_blurred_is_never_dropped_silently(string kind)
    {
        _old.Run(
            "DELETE FROM records WHERE kind <> 'sluice.account'; "
                + "INSERT INTO records VALUES ('state', 'cart/a/b', 1, x'07')"
        );
        await MigrateAsync(kind);
        await RefusedAsync("--leave-behind", () => MoveOnAsync(kind, "postgres", _cluster));
        Assert.Contains("Cannot be copied: the state 'state' of cart/a", _said[^1]);

        Assert.Equal(2, (await MoveOnAsync(kind, "postgres", _cluster, leavesBehind: true)).Records);
        Assert.Contains(_said, line => line.StartsWith("Left behind: the state", StringComparison.Ordinal));
    }

    [Fact]
    public async Task Record_that_the_target_cannot_hold_is_named_before_anything_is_written()
    {
        _old.Run("INSERT INTO records VALUES ('state', 'cart/huge', 1, zeroblob(1000000))");
        await RefusedAsync("--leave-behind", () => MigrateAsync("azure"));
        Assert.Contains("cart/huge: Azure takes records of up to 960 KiB", _said[^1]);
        await using var target = await OpenAsync("azure", _cluster);
        Assert.Empty(await ListAsync(target));
    }

    [Fact]
    public async Task Empty_database_gets_no_schema_and_rows_in_an_outbox_are_not_left_silently()
    {
        var postgres = (await stores.GetAsync("postgres")).Postgres!;
        await postgres.RunAsync("CREATE DATABASE shop");
        await using var shop = await Stores.OpenAsync(StoreKind.Postgres, "", postgres.ConnectionTo("shop"), _cluster);
        await using var redis = await OpenAsync("redis", _cluster);
        await RefusedAsync("nothing to copy", () => NewMigration(shop, redis).RunAsync());
        Assert.Equal(0L, await postgres.RunAsync("SELECT count(*) FROM pg_namespace WHERE nspname = 'sluice'", "shop"));

        await NewMigration(Stores.OpenFolder(_old.Path), shop).RunAsync();
        await postgres.RunAsync(
            "DROP TABLE IF EXISTS sluice.outbox CASCADE; "
                + $"CREATE TABLE sluice.outbox AS SELECT unnest(array['{_cluster}', 'other']) AS cluster",
            "shop"
        );
        await RefusedAsync("--leave-behind", () => NewMigration(shop, redis).RunAsync());
        Assert.Contains("1 row in sluice.outbox", _said[^1]);
    }

    [Theory]
    [InlineData("--to-redis 127.0.0.1:1", "Name the source with exactly one of")]
    [InlineData("--data DIR postgres://app:hunter2@127.0.0.1/shop", "has no flag before it")]
    [InlineData("--data DIR --to-postgress=Password=hunter2", "Did you mean --to-postgres?")]
    [InlineData("--data Password=hunter2 --to-redis 127.0.0.1:1", "is not a data folder")]
    [InlineData("--data DIR --to-redis redis://app:hunter2@127.0.0.1:1", "--to-redis cannot be read")]
    public async Task Mistake_is_refused_without_showing_a_password(string flags, string message)
    {
        var exit = await RunAsync([.. flags.Split(' ').Select(word => word == "DIR" ? _old.Path : word)]);
        Assert.Contains(message, exit.Expect(2).Errors);
        Assert.DoesNotContain("hunter2", exit.Errors);
    }

    [Fact]
    public async Task Wrong_password_is_reported_and_not_shown()
    {
        var wrong = (await stores.GetAsync("postgres")).Connection.Replace(RealPostgres.Password, "hunter3");
        var exit = await RunAsync("--data", _old.Path, "--to-postgres", wrong);
        Assert.Contains("refused the credentials", exit.Expect(3).Errors);
        Assert.DoesNotContain("hunter3", exit.Errors);
    }

    private static async Task RefusedAsync(string why, Func<Task> migrate) =>
        Assert.Contains(why, (await Assert.ThrowsAsync<SluiceConflictException>(migrate)).Message);

    private static async Task<List<string>> ListAsync(ISourceStore store)
    {
        var records = store
            .ListRecordsAsync(default)
            .Select(record => $"{record.Key} {Convert.ToHexString(record.Data)}");
        var reminders = store.ListRemindersAsync(default).Select(reminder => $"{reminder}");
        return await records.Concat(reminders).Order(StringComparer.Ordinal).ToListAsync();
    }

    private Task<Exit> RunAsync(params string[] flags) =>
        Child.RunSluiceAsync(_work, ["migrate", "--cluster-id", _cluster, .. flags]);

    private async Task SqlAsync(string sql) => await (await stores.GetAsync("postgres")).Postgres!.RunAsync(sql);

    private async Task<ITargetStore> OpenAsync(string kind, string cluster)
    {
        StoreKind[] kinds = [StoreKind.Postgres, StoreKind.Redis, StoreKind.Azure];
        var named = kinds.Single(each => each.Setting.EndsWith(kind, StringComparison.OrdinalIgnoreCase));
        return await Stores.OpenAsync(named, $"--{kind}", (await stores.GetAsync(kind)).Connection, cluster);
    }

    private StoreMigration NewMigration(ISourceStore source, ITargetStore target, bool leavesBehind = false) =>
        new(source, target, new MigrationProgress(_said.Add, TimeSpan.Zero), default) { LeavesBehind = leavesBehind };

    /// <summary>Copies the folder, and acts when a line of the progress begins with <paramref name="at"/>.</summary>
    private async Task MigrateAsync(
        string kind,
        string? at = null,
        Action? act = null,
        CancellationToken stop = default
    )
    {
        await using var source = Stores.OpenFolder(_old.Path);
        await using var target = await OpenAsync(kind, _cluster);
        await new StoreMigration(source, target, new MigrationProgress(Say, TimeSpan.Zero), stop).RunAsync();

        void Say(string line)
        {
            _said.Add(line);
            if (at is not null && line.StartsWith(at, StringComparison.Ordinal))
                act?.Invoke();
        }
    }

    private async Task InterruptAsync(string kind)
    {
        using var stop = new CancellationTokenSource();
        await Assert.ThrowsAnyAsync<OperationCanceledException>(() =>
            MigrateAsync(kind, MidCopy, stop.Cancel, stop.Token)
        );
    }

    private async Task<Tally> MoveOnAsync(string from, string to, string toCluster, bool leavesBehind = false)
    {
        await using var source = await OpenAsync(from, _cluster);
        await using var target = await OpenAsync(to, toCluster);
        return await NewMigration(source, target, leavesBehind).RunAsync();
    }

    private async Task<App> StartAsync(string kind, string cluster)
    {
        var store = await stores.GetAsync(kind);
        return await App.StartAsync(builder =>
        {
            builder.AddSluice(options =>
            {
                store.Configure(options);
                options.ClusterId = cluster;
            });
            builder
                .Services.AddSingleton<TimeProvider>(new FakeTimeProvider(Noon))
                .UseTimeProviderForBackgroundAreas(TimeProvider.System);
        });
    }
}
