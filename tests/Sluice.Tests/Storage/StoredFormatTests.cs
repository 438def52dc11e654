using System.IO.Compression;
using Microsoft.Data.Sqlite;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Time.Testing;
using Orleans.TestingHost;
using Sluice.Catalogue;
using Sluice.Cluster;
using Sluice.Storage;

namespace Sluice.Tests.Storage;

/// <summary>
/// Each file in Stores is a data folder's database as one version left it in mid-work. None is ever rewritten. To add
/// the present version's, run this class with SLUICE_NEW_STORE naming the file.
/// </summary>
[Quick]
public sealed class StoredFormatTests : IDisposable
{
    private static readonly string Stores = Path.Combine(Repository.Root, "tests", "Sluice.Tests", "Storage", "Stores");
    private static readonly string[] Kinds =
    [
        "account",
        "account-page",
        "catalogue",
        "catalogue-page",
        "flight",
        "job",
        "job-id",
        "job-index",
        "job-items",
        "job-results",
        "job-text",
        "limit",
        "lock",
        "operation",
        "schedule",
        "tokens",
    ];

    private readonly TempFolder _folder = new();

    public static TheoryData<string> Versions => [.. Directory.GetFiles(Stores).Select(file => Path.GetFileName(file))];

    public void Dispose() => _folder.Dispose();

    [Theory]
    [MemberData(nameof(Versions))]
    public async Task Store_of_an_earlier_version_opens_whole_and_finishes_its_job_and_its_transfer(string version)
    {
        await UnpackAsync(version);
        Assert.Equal(Kinds.Select(kind => $"sluice.{kind}"), await KindsAsync(_folder["data/sluice.db"]));

        await using var app = await StartAsync(_ => Task.CompletedTask);
        var sluice = app.Sluice;
        Assert.Contains(
            "sluice.job/later",
            (await RemindersAsync(app)).Select(reminder => reminder.GrainId.ToString())
        );
        await Until(() => sluice.Accounts.GetBalanceAsync("bob"), balance => balance == 25);
        var alice = (await sluice.Accounts.GetAsync("alice"))!;
        Assert.Equal(
            (45m, 35m, -5m, "rent"),
            (alice.Balance, alice.Available, alice.Floor, Assert.Single(alice.Holds).Id)
        );
        Assert.Equal(
            Refusal.InsufficientFunds,
            (await sluice.Accounts.WithdrawAsync("too-much", "alice", 1000)).Refusal
        );
        Assert.Equal(71, await sluice.Accounts.HistoryAsync("alice").CountAsync());
        Assert.Empty((await sluice.Accounts.AuditAsync()).Problems);

        var queue = await sluice.Jobs.OpenAsync<string, string>("shout", JobOptions);
        await queue.AddRangeAsync(Items);
        await queue.CompleteAsync();
        Assert.Equal(
            Items.Select(item => item == "i7" ? "No." : item.ToUpperInvariant()),
            (await queue.AllAsync()).Select(result => result.Error ?? result.Value)
        );
        Assert.Equal("0 3 * * *", (await sluice.Jobs.ListSchedulesAsync().SingleAsync()).Recurrence.Cron);
        Assert.Equal(
            (JobState.Scheduled, Noon.AddDays(9)),
            await sluice.Jobs.Get("later").GetStatusAsync() is var later
                ? (later.State, later.Definition.StartAt)
                : default
        );

        var limit = await sluice.Limits.GetStatusAsync("api");
        Assert.Equal(
            [("100/day", 3), ("1/h burst 9", 3), ("900 tokens/day at 00:00 Europe/Paris", 30), ("5 concurrent", 1)],
            limit.Rules.Select(rule => (rule.Rule, rule.Used))
        );
        Assert.Equal((true, "HTTP 429"), (limit.Paused, limit.Cause));
        Assert.Equal(71, await sluice.Limits.ListAsync().CountAsync());

        var holder = Assert.Single((await sluice.Locks.GetStatusAsync("door")).Holders);
        Assert.Equal(("keeper", LockMode.Shared), (holder.Label, holder.Mode));
        Assert.True(
            await sluice.Locks.RunAsync(
                "door",
                (held, _) => Task.FromResult(held.Token),
                new() { Mode = LockMode.Shared }
            ) > holder.Token
        );
        Assert.Equal(42, await sluice.Calls.ShareAsync("answer", _ => Task.FromResult(0)));
    }

    [Fact]
    public async Task Present_version_writes_every_kind_of_record()
    {
        await using var app = await StartAsync(item =>
            item == "i1200" ? Task.Delay(Timeout.Infinite) : Task.CompletedTask
        );
        var (sluice, grains) = (app.Sluice, app.Services.GetRequiredService<IGrainFactory>());
        await Task.WhenAll(
            sluice.Accounts.OpenAsync("alice", "EUR", new AccountOptions { Floor = -5 }),
            sluice.Accounts.OpenAsync("bob", "EUR")
        );
        await Task.WhenAll(Enumerable.Range(0, 70).Select(i => sluice.Accounts.DepositAsync($"d{i}", "alice", 1)));
        await sluice.Accounts.WithdrawAsync("too-much", "alice", 1000);
        await sluice.Accounts.HoldAsync("rent", "alice", 10);

        RequestContext.Set("tenant", 7);
        var queue = await sluice.Jobs.OpenAsync<string, string>("shout", JobOptions);
        await queue.AddRangeAsync(Items);
        await Until(() => queue.GetStatusAsync(), status => status is { Done: 1400, Running: 1 });
        await sluice.Jobs.ScheduleAsync("nightly", new() { Cron = "0 3 * * *" }, "echo", [1]);
        await sluice.Jobs.StartAsync<int, int>("echo", [1], new() { Id = "later", StartAt = Noon.AddDays(9) });
        await Until(
            () => app.Services.GetRequiredService<ClusterCalls>().BusyNamesAsync(GrainTypes.Job, default),
            busy => !busy.Contains("later")
        );

        foreach (
            var name in Enumerable
                .Range(0, 10_000)
                .Select(i => $"l{i}")
                .Where(name => name.StableHash() % 8 == 0)
                .Take(70)
        )
            await sluice.Limits.SetAsync(name, ["1/s"]);
        await sluice.Limits.SetAsync(
            "api",
            ["100/day", "1/h burst 9", "900 tokens/day at 00:00 Europe/Paris", "5 concurrent"]
        );
        PermitRequest[] asked =
        [
            .. Enumerable
                .Range(0, 3)
                .Select(_ => new PermitRequest { Costs = new Dictionary<string, long> { ["tokens"] = 10 } }),
        ];
        foreach (var request in asked)
            await grains.GetLimit("api").AcquireAsync(request);
        await grains.GetLimit("api").CompleteAsync(asked[0].Id);
        await grains
            .GetLimit("api")
            .CompleteAsync(
                asked[1].Id,
                new()
                {
                    RetryAfter = Seconds(600),
                    Cause = "HTTP 429",
                    Remaining = [new(5, Seconds(600))],
                }
            );
        await sluice.Limits.SetAsync(
            "api",
            ["100/day", "1/h burst 9", "900 tokens/day at 00:00 Europe/Paris", "5 concurrent"]
        );
        ((FakeTimeProvider)app.Services.GetRequiredService<TimeProvider>()).Advance(Seconds(2));
        await sluice.Limits.PauseAsync("api");
        await grains
            .GetLock("door")
            .AcquireAsync(
                new()
                {
                    Mode = LockMode.Shared,
                    Label = "keeper",
                    Lease = TimeSpan.FromHours(1),
                }
            );
        await sluice.Calls.ShareAsync("answer", _ => Task.FromResult(42), TimeSpan.FromHours(1));

        // A record from a newer format keeps the receiver from answering, so the copy has the transfer in transit.
        await SetBobsFormatAsync("data", "x'ff'");
        _ = grains.GetAccount("alice").TransferAsync("order", "bob", 25, "books");
        await Until(() => sluice.Accounts.GetAsync("alice"), account => account!.InTransit.Count == 1);
        using (var copy = new DataFolder(_folder["copy"]))
            SqliteDatabase.Copy(_folder["data"], copy);
        await SetBobsFormatAsync("copy", "x'02'");

        string[] withTheLevel = [.. Kinds.Append("health").Order(StringComparer.Ordinal)];
        Assert.Equal(withTheLevel.Select(kind => $"sluice.{kind}"), await KindsAsync(_folder["copy/sluice.db"]));
        if (Environment.GetEnvironmentVariable("SLUICE_NEW_STORE") is { } file)
        {
            await using var packed = new GZipStream(
                new FileStream(Path.Combine(Stores, file), FileMode.CreateNew),
                CompressionLevel.SmallestSize
            );
            await packed.WriteAsync(await File.ReadAllBytesAsync(_folder["copy/sluice.db"]));
        }
    }

    [Fact]
    public async Task Job_that_0_1_0_left_to_a_reminder_starts_in_its_time_and_gives_the_reminder_up()
    {
        await UnpackAsync("0.1.0.db.gz");
        await using var app = await StartAsync(_ => Task.CompletedTask);
        Assert.NotEmpty(await RemindersAsync(app));

        var clock = (FakeTimeProvider)app.Services.GetRequiredService<TimeProvider>();
        var job = app.Services.GetRequiredService<IGrainFactory>().Get<IRemindable>(GrainTypes.Job, "later");
        await job.ReceiveReminder("sluice", default);
        Assert.Empty(await RemindersAsync(app));

        clock.Advance(TimeSpan.FromDays(9));
        Assert.Equal(1, (await app.Sluice.Jobs.Get("later").WaitAsync().Soon()).Succeeded);
    }

    private static IEnumerable<string> Items =>
        Enumerable.Range(0, 1500).Select(i => i == 3 ? new string('x', 3000) : $"i{i}");

    private static JobOptions<string> JobOptions =>
        new()
        {
            Id = "shouting",
            ItemId = item => item[..Math.Min(item.Length, 9)],
            Key = item => item.Length < 9 ? $"{int.Parse(item[1..], null) % 3}" : null,
        };

    private static async Task<IList<ReminderEntry>> RemindersAsync(App app) =>
        (await app.Services.GetRequiredService<IReminderTable>().ReadRows(0, 0)).Reminders;

    private static async Task<List<string>> KindsAsync(string path)
    {
        await using var database = new SqliteConnection($"Data Source={path};Pooling=False");
        await database.OpenAsync();
        return
        [
            .. (
                (string)
                    (
                        await new SqliteCommand(
                            "SELECT group_concat(DISTINCT kind) FROM records",
                            database
                        ).ExecuteScalarAsync()
                    )!
            )
                .Split(',')
                .Order(StringComparer.Ordinal),
        ];
    }

    private async Task UnpackAsync(string version)
    {
        Directory.CreateDirectory(_folder["data"]);
        await using var packed = new GZipStream(
            File.OpenRead(Path.Combine(Stores, version)),
            CompressionMode.Decompress
        );
        await using var database = File.Create(_folder["data/sluice.db"]);
        await packed.CopyToAsync(database);
    }

    private async Task SetBobsFormatAsync(string folder, string version)
    {
        await using var database = new SqliteConnection($"Data Source={_folder[$"{folder}/sluice.db"]};Pooling=False");
        await database.OpenAsync();
        await new SqliteCommand(
            $"UPDATE records SET etag = etag / 2, data = unhex(hex({version}) || hex(substr(data, "
                + "2))) WHERE kind = 'sluice.account' AND key LIKE '%bob'",
            database
        ).ExecuteNonQueryAsync();
    }

    private Task<App> StartAsync(Func<string, Task> wait) => App.StartAsync(_folder, builder => builder
                .Services.AddSingleton<TimeProvider>(new FakeTimeProvider(Noon))
                .UseTimeProviderForBackgroundAreas(TimeProvider.System)
                .Configure<HostOptions>(host => host.ShutdownTimeout = Seconds(1))
                .AddJobHandler<string, string>("shout", async (item, _, cancellationToken) =>
                {
                    await wait(item).WaitAsync(cancellationToken);
                    return item == "i7" || RequestContext.Get("tenant") is not 7
                        ? throw new ItemFailedException("No.")
                        : item.ToUpperInvariant();
                }));
}
