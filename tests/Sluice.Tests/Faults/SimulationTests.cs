namespace Sluice.Tests.Faults;

public sealed class SimulationTests
{
    [Fact]
    public async Task Every_promise_holds_in_four_thousand_seeds() =>
        Assert.All(await Task.WhenAll(RunAsync("0", "2000"), RunAsync("2000", "2000")), exit =>
            Assert.StartsWith("2000 seeds, 0 failed", exit.Expect(0).Output)
        );

    [Fact]
    public async Task Start_that_meets_a_deletion_is_repeated() => (await RunAsync("138623", "2", "outbox")).Expect(0);

    [Fact]
    public async Task A_seed_repeats_its_run() =>
        Assert.Single(
            (await Task.WhenAll(RunAsync("7000", "200"), RunAsync("7000", "200")))
                .Select(exit => exit.Expect(0).Output)
                .Distinct()
        );

    [Fact]
    public void Every_break_of_a_safeguard_still_applies_to_the_source()
    {
        var breaks = File.ReadLines(Path.Combine(Repository.Root, "tests", "Simulation", "breaks.txt"))
            .Select(line => line.Split(" | "))
            .ToList();
        Assert.NotEmpty(breaks);
        Assert.All(breaks, parts =>
            Assert.Contains(parts[2], File.ReadAllText(Path.Combine(Repository.Root, parts[1])))
        );
    }

    private static Task<Exit> RunAsync(params string[] arguments) =>
        new Child("dotnet", [Repository.Built("tests/Simulation", "Simulation"), .. arguments]).RunAsync();
}
