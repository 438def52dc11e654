using System.Globalization;

namespace Sluice.Tests.Faults;

public sealed class EmbeddedFaultTests : IDisposable
{
    private readonly TempFolder _folder = new();

    public void Dispose() => _folder.Dispose();

    /// <summary>SLUICE_KILLS says how many times.</summary>
    [Fact]
    public async Task Kill_9_at_random_moments_loses_nothing_that_was_acknowledged()
    {
        var (random, kills) = (
            new Random(1),
            int.Parse(Environment.GetEnvironmentVariable("SLUICE_KILLS") ?? "5", CultureInfo.InvariantCulture)
        );
        List<string> paid = [];
        for (var round = 0; round < kills; round++)
        {
            // One kill in five comes during start-up and recovery.
            await using var payer = Child.Caller(_folder["data"], "pay", $"{round}");
            await (round % 5 == 1 ? Task.CompletedTask : payer.SaysAsync("paid"));
            await Task.Delay(random.Next(round % 5 == 1 ? 1500 : 300));
            await payer.KillAsync();
            paid.AddRange(Paid(await payer.ExitAsync()));
        }

        TestContext.Current.TestOutputHelper?.WriteLine($"FIGURES {kills} kills, {paid.Count} acknowledged transfers");
        await AssertWholeAsync(paid);
    }

    [Fact]
    public async Task Full_disk_is_named_and_loses_nothing()
    {
        Services.NeedRoot();
        Directory.CreateDirectory(_folder["small"]);
        var script =
            "mount -t tmpfs -o size=2m tmpfs small && { dotnet \"$0\" \"$PWD/small/data\" pay 0 & echo $! > "
            + "id; wait; cp -r small/data data; }";
        await using var payer = new Child(
            Services.Find("unshare"),
            ["--mount", "sh", "-c", script, Repository.Built("tests/Caller", "Caller")],
            _folder.Path
        );
        await payer.SaysAsync("is full. Free some space");
        System
            .Diagnostics.Process.GetProcessById(
                int.Parse(File.ReadAllText(_folder["id"]), CultureInfo.InvariantCulture)
            )
            .Kill();
        await AssertWholeAsync(Paid(await payer.ExitAsync()));
    }

    [Fact]
    public async Task Read_only_folder_is_named()
    {
        Services.NeedRoot();
        (await Child.RunSluiceAsync(_folder, "accounts", "open", "a", "EUR")).Expect(0);
        var script = "mount --bind -o ro .sluice .sluice && dotnet \"$0\" accounts deposit a 1";
        Assert.Matches(
            "cannot use the data folder .*Read-only",
            (
                await new Child(
                    Services.Find("unshare"),
                    ["--mount", "sh", "-c", script, Child.SluiceDll],
                    _folder.Path
                ).RunAsync()
            )
                .Expect(3)
                .Errors
        );
    }

    [Theory]
    [InlineData("header")]
    [InlineData("truncated")]
    [InlineData("record")]
    public async Task Damaged_file_is_named_and_left_untouched(string damage)
    {
        await using (var app = await App.StartAsync(_folder))
            await app.Sluice.Accounts.OpenAsync("a", "doubloons");
        var bytes = File.ReadAllBytes(_folder["data/sluice.db"]);
        if (damage == "truncated")
            bytes = bytes[..(bytes.Length / 2)];
        for (var at = 0; damage != "truncated" && at < bytes.Length; at++)
            bytes[at] ^= (byte)(bytes.AsSpan(at).StartsWith(damage == "header" ? "SQLite"u8 : "doubloons"u8) ? 1 : 0);
        File.WriteAllBytes(_folder["data/sluice.db"], bytes);

        Assert.Matches(
            "damaged.*backup",
            (await Child.RunSluiceAsync(_folder, "accounts", "show", "a", "--data", "data")).Expect(3).Errors
        );
        Assert.Equal(bytes, File.ReadAllBytes(_folder["data/sluice.db"]));
    }

    [Fact]
    public async Task Backup_of_a_folder_in_use_restores_its_moment_and_tokens_still_rise()
    {
        long token;
        await using (var app = await App.StartAsync(_folder))
        {
            await app.Sluice.Accounts.OpenAsync("a", "EUR");
            await app.Sluice.Accounts.DepositAsync("before", "a", 5);
            (await Child.RunSluiceAsync(_folder, "backup", "copy", "--data", "data")).Expect(0);
            await app.Sluice.Accounts.DepositAsync("after", "a", 7);
            token = await app.Sluice.Locks.RunAsync("key", (held, _) => Task.FromResult(held.Token));
        }

        Assert.Contains(
            "holds a store already",
            (await Child.RunSluiceAsync(_folder, "backup", "copy", "--data", "data")).Expect(2).Errors
        );
        await using var restored = await App.StartAsync(builder =>
            builder.AddSluice(options => options.Data = _folder["copy"])
        );
        Assert.Equal(5, await restored.Sluice.Accounts.GetBalanceAsync("a"));
        Assert.True(await restored.Sluice.Locks.RunAsync("key", (held, _) => Task.FromResult(held.Token)) > token);
    }

    private static List<string> Paid(Exit exit) =>
        [
            .. exit
                .Output.Split('\n')
                .Select(line => line.Split(' '))
                .Where(words => words is ["paid", _, "."])
                .Select(words => words[1]),
        ];

    private async Task AssertWholeAsync(List<string> paid)
    {
        Assert.NotEmpty(paid);
        await using var app = await App.StartAsync(_folder);
        await Until(() => app.Sluice.Accounts.GetAsync("a"), account => account!.InTransit.Count == 0);
        Assert.Empty(paid.Except(await app.Sluice.Accounts.HistoryAsync("b").Select(entry => entry.Id).ToListAsync()));
        Assert.Empty((await app.Sluice.Accounts.AuditAsync()).Problems);
    }
}
