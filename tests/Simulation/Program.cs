// Simulation FIRST COUNT            runs COUNT seeds, and prints each that fails.
// Simulation FIRST COUNT SCENARIO   runs only those of one scenario, and stops at the first that fails.
// Simulation SEED                   repeats one, and prints what happens in it.
using System.Diagnostics;
using System.Globalization;
using Simulation;

var first = int.Parse(args.ElementAtOrDefault(0) ?? "0", CultureInfo.InvariantCulture);
var count = int.Parse(args.ElementAtOrDefault(1) ?? "1", CultureInfo.InvariantCulture);
var only = args.ElementAtOrDefault(2);
var mostFailures = only is null ? 10 : 1;
var seeds = Enumerable.Range(first, count).Where(seed => only is null || Scenario.For(seed).Name == only);

var clock = Stopwatch.StartNew();
var ran = 0;
var failed = 0;
long steps = 0;
long faults = 0;
foreach (var seed in seeds.TakeWhile(_ => failed < mostFailures))
{
    var world = new World(seed, count == 1 ? Console.Out : null);
    if (world.Run() is { } breach)
    {
        Console.WriteLine(
            $"Seed {seed} failed: {breach} Repeat it with: dotnet run --project tests/Simulation -- {seed}"
        );
        failed++;
    }

    ran++;
    steps += world.Steps;
    faults += world.Faults;
}

Console.WriteLine($"{ran} seeds, {failed} failed, {steps} steps, {faults} faults");
Console.Error.WriteLine($"{clock.Elapsed.TotalSeconds:0} s");
return failed == 0 && ran > 0 ? 0 : 1;
