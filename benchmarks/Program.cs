using System.Runtime.InteropServices;
using Sluice.Benchmarks;

const string Usage = """
    dotnet run -c Release --project benchmarks -- [--quick | --profile] [--json FILE] [--chart FILE] [NAME...]

    --profile runs only Sluice's side of the named workloads, for 30 seconds each, for a profiler to look at.
    With no name, it runs every workload beside its peer. These names measure Sluice alone:
    """;

List<string> names = [.. args.Where(argument => argument is not ("--quick" or "--profile"))];
var json = TakeValue("--json");
var chart = TakeValue("--chart");

Dictionary<string, Func<Servers, Task>> alone = new()
{
    ["writes"] = _ => Writes.RunAsync(),
    ["growth"] = Growth.RunAsync,
    ["silos"] = _ => MoreSilos.RunAsync(),
    ["keys"] = MillionKeys.RunAsync,
    ["history"] = LongHistory.RunAsync,
    ["rows"] = ManyRows.RunAsync,
    ["start-up"] = StartUp.RunAsync,
    ["vacuum"] = Vacuum.RunAsync,
    ["overload"] = Overload.RunAsync,
    ["deadlock"] = Deadlocks.RunAsync,
    ["watching"] = Watching.RunAsync,
};
await using var servers = new Servers();
var workloads = Workloads.All(servers);
var known = alone.Keys.Concat(workloads.Select(workload => workload.Name));
if (names.Except(known).Any())
{
    Console.Error.WriteLine($"{Usage} {string.Join(", ", alone.Keys)}.");
    return 2;
}

using var interrupt = PosixSignalRegistration.Create(PosixSignal.SIGTERM, _ => servers.DisposeAsync().AsTask().Wait());
try
{
    foreach (var name in names.Where(alone.ContainsKey))
        await alone[name](servers);

    var compared = workloads.FindAll(workload => names.Count == 0 || names.Contains(workload.Name));
    if (args.Contains("--profile"))
        await Comparison.RunAloneAsync(compared);
    else
        await new Comparison(quick: args.Contains("--quick")).RunAsync(compared, json, chart);
    return 0;
}
catch (BenchmarkException failure)
{
    Console.Error.WriteLine(failure.Message);
    return 1;
}

string? TakeValue(string flag)
{
    var at = names.IndexOf(flag);
    if (at < 0 || at + 1 == names.Count)
        return null;

    var value = names[at + 1];
    names.RemoveRange(at, 2);
    return value;
}
