// Simulation FIRST COUNT   runs COUNT seeds, and prints each that fails.
// Simulation SEED          repeats one, and prints what happens in it.
using System.Diagnostics;
using System.Globalization;
using Simulation;

var (first, count) = (
    int.Parse(args.ElementAtOrDefault(0) ?? "0", CultureInfo.InvariantCulture),
    int.Parse(args.ElementAtOrDefault(1) ?? "1", CultureInfo.InvariantCulture)
);
var (clock, ran, failed, steps, faults) = (Stopwatch.StartNew(), 0, 0, 0L, 0L);
for (; ran < count && failed < 10; ran++)
{
    var seed = first + ran;
    var world = new World(seed, count == 1 ? Console.Out : null);
    if (world.Run() is { } breach)
    {
        Console.WriteLine(
            $"Seed {seed} failed: {breach} Repeat it with: dotnet run --project tests/Simulation -- {seed}"
        );
        failed++;
    }

    (steps, faults) = (steps + world.Steps, faults + world.Faults);
}

Console.WriteLine($"{ran} seeds, {failed} failed, {steps} steps, {faults} faults");
Console.Error.WriteLine($"{clock.Elapsed.TotalSeconds:0} s");
return failed == 0 ? 0 : 1;
