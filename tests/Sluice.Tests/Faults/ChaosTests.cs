using System.Diagnostics;
using System.Globalization;

namespace Sluice.Tests.Faults;

/// <summary>
/// Three silos and three clients as real processes, under a random schedule of faults. SLUICE_FAULTS says how many for
/// each store, and SLUICE_SEED which schedule.
/// </summary>
[Collection(nameof(Alone))]
public sealed class ChaosTests
{
    private static readonly string[] Kinds =
    [
        "kill",
        "freeze",
        "restart",
        "freeze client",
        "store outage",
        "partition",
    ];

    private static readonly string[] PostgresKinds = ["store crash", "store outage", .. Kinds.Except(["store outage"])];

    private static TimeSpan Now => Stopwatch.GetElapsedTime(0);

    [Theory]
    [InlineData("azure")]
    [InlineData("postgres")]
    [InlineData("redis")]
    public async Task Every_promise_holds_in_what_the_clients_saw(string kind)
    {
        var (count, random) = (Setting("SLUICE_FAULTS") ?? 3, new Random(Setting("SLUICE_SEED") ?? 1));
        await using var islands = await Islands.MakeAsync();
        using var folder = new TempFolder();
        using var register = new FencedRegister(folder["register"]);
        await using var store = await RealStore.StartAsync(kind, Islands.HubAddress, islands.InHub, []);
        List<Child> started = [];
        Child Start(string[] island, params string[] arguments)
        {
            started.Add(
                new(
                    island[0],
                    [.. island[1..], "dotnet", Repository.Built("tests/Caller", "Caller"), .. arguments],
                    folder.Path
                )
            );
            return started[^1];
        }

        Child StartSilo(int i) =>
            Start(
                islands.In(i),
                "silo",
                folder.Path,
                $"--{kind}",
                store.Connection,
                "--trusted-network",
                "--bind",
                Islands.Address(i)
            );
        var gateways = string.Join(',', Enumerable.Range(0, 3).Select(i => $"{Islands.Address(i)}:30000"));
        try
        {
            var silos = Enumerable.Range(0, 3).Select(StartSilo).ToArray();
            await Task.WhenAll(silos.Select(silo => silo.SaysAsync("Sluice is ready")));
            var clients = Enumerable
                .Range(0, 3)
                .Select(i => Start(islands.InHub, gateways, "work", folder.Path, $"client{i}"))
                .ToArray();
            await Task.WhenAll(clients.Select(client => client.SaysAsync("working")));

            // As an orchestrator would, for silos that were killed or voted out.
            bool Revive()
            {
                for (var i = 0; i < 3; i++)
                    silos[i] = silos[i].HasExited ? StartSilo(i) : silos[i];
                return true;
            }

            List<Injected> faults = [];
            var kinds = kind == "postgres" ? PostgresKinds : Kinds;
            var schedule = Enumerable
                .Range(0, count)
                .Select(i => kinds[(i + (kind == "redis" ? 3 : 0)) % kinds.Length])
                .OrderBy(_ => random.Next())
                .ToList();
            foreach (var fault in schedule)
            {
                // The next fault often comes before the cluster has recovered, but never when no silo serves.
                await Task.Delay(random.Next(500, 3000));
                await Until(() => Revive() && silos.Any(silo => silo.Text.Contains("Sluice is ready")));
                var (i, length, from) = (
                    random.Next(3),
                    random.Next(4) == 0 ? random.Next(6000, 14_000) : random.Next(500, 5000),
                    Now
                );
                string[] others = [Islands.HubAddress, .. Enumerable.Range(0, 3).Except([i]).Select(Islands.Address)];
                await (
                    fault switch
                    {
                        "kill" => silos[i].KillAsync(),
                        "freeze" => FreezeAsync(silos[i].SignalAsync, length),
                        "restart" => RestartAsync(silos[i]),
                        "freeze client" => FreezeAsync(clients[i].SignalAsync, 5000),
                        "store outage" => FreezeAsync(store.SignalAsync, length),
                        "store crash" => CrashAsync(store.Postgres!, length),
                        _ => PartitionAsync(
                            islands,
                            i,
                            random.Next(4) switch
                            {
                                0 => others,
                                1 => others[1..],
                                2 => others[..1],
                                _ => others[2..],
                            },
                            length
                        ),
                    }
                );
                faults.Add(new(fault, Islands.Address(i), from, Now));
            }

            folder.Write("stop", "");
            await Until(() => Revive() && clients.All(client => client.HasExited), Seconds(300));
            Assert.All(await Task.WhenAll(clients.Select(client => client.ExitAsync())), exit => exit.Expect(0));
            (await Start(islands.InHub, gateways, "report", folder.Path).ExitAsync()).Expect(0);

            var history = new History(Directory.GetFiles(folder.Path, "*.journal").SelectMany(File.ReadLines), faults);
            TestContext.Current.TestOutputHelper?.WriteLine(
                $"FIGURES {kind}: {faults.Count} faults, {history.Summary}"
            );
            Assert.Empty(history.Breaches());
            Assert.DoesNotMatch(@"(^|, )0 (leases|transfers|permits|items)", history.Summary);
        }
        finally
        {
            foreach (var child in started)
                await child.DisposeAsync();
        }
    }

    [Theory]
    [InlineData("valid after", "1 a holds k 1|2 b holds k 2|3 a holds k 1")]
    [InlineData("lost update", "1 a wrote k 7|2 b wrote k 7")]
    [InlineData("the transfer t", "1 a transfer t x y 5 True|2 r entry x t -5 95")]
    [InlineData("made or lost", "1 r balance x 100|1 r balance y 101")]
    [InlineData("one right result", "1 s start r j 0 k|2 s end r True|3 a result j 0 0")]
    [InlineData(
        "at once",
        "1000 s start r j 0 a|1001 s start t j 1 b|1002 s start u j 2 c|1003 s start v j 3 d|9000 s end r "
            + "True|9000 s end t True|9000 s end u True|9000 s end v True|9999 a result j 0 0"
    )]
    [InlineData(
        "key's order",
        "1000 s start r j 5 a|2000 s end r True|3000 s start t j 0 b|4000 s end t True|5000 a result j 0 0"
    )]
    [InlineData("window", "")]
    public void Checker_catches_its_breach(string breach, string journal) =>
        Assert.Contains(
            new History(journal == "" ? Enumerable.Repeat("1 a call", 21) : journal.Split('|'), []).Breaches(),
            found => found.Contains(breach)
        );

    private static int? Setting(string name) =>
        Environment.GetEnvironmentVariable(name) is { } text ? int.Parse(text, CultureInfo.InvariantCulture) : null;

    private static async Task FreezeAsync(Func<string, Task> signal, int milliseconds)
    {
        await signal("STOP");
        await Task.Delay(milliseconds);
        await signal("CONT");
    }

    private static async Task CrashAsync(RealPostgres server, int milliseconds)
    {
        await server.StopAsync();
        await Task.Delay(milliseconds);
        await server.StartAgainAsync();
    }

    private static async Task RestartAsync(Child silo)
    {
        await silo.SignalAsync("TERM");
        await silo.ExitAsync();
    }

    private static async Task PartitionAsync(Islands islands, int silo, string[] from, int milliseconds)
    {
        await islands.CutAsync(silo, from);
        await Task.Delay(milliseconds);
        await islands.CutAsync(silo);
    }
}
