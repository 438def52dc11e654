using Sluice.Benchmarks;

const string Usage = """
    dotnet run -c Release --project benchmarks -- [--quick | --profile] [--json FILE] [--chart FILE] [NAME...]

    --profile runs only Sluice's side of the named workloads, for 30 seconds each, for a profiler to look at.
    With no name, it runs every workload beside its peer. These names measure Sluice alone:
    """;

List<string> names = [.. args.Where(argument => argument is not ("--quick" or "--profile"))];
string? Take(string flag)
{
    if (names.IndexOf(flag) is not (>= 0 and var at) || at + 1 == names.Count)
        return null;
    var value = names[at + 1];
    names.RemoveRange(at, 2);
    return value;
}

var (json, chart) = (Take("--json"), Take("--chart"));
Dictionary<string, Func<Servers, Task>> alone = new()
{
    ["writes"] = _ => Writes.RunAsync(),
    ["growth"] = Growth.RunAsync,
    ["silos"] = _ => Growth.AddSilosAsync(),
    ["keys"] = Growth.MillionKeysAsync,
    ["history"] = Growth.LongHistoryAsync,
    ["rows"] = Commands.ManyRowsAsync,
    ["start-up"] = Commands.StartUpAsync,
    ["overload"] = Strain.OverloadAsync,
    ["deadlock"] = Strain.DeadlockAsync,
    ["watching"] = Strain.WatchingAsync,
};
await using var servers = new Servers();
var workloads = new Workloads(servers).All();
if (names.Except(alone.Keys).Except(workloads.Select(workload => workload.Name)).Any())
{
    Console.Error.WriteLine($"{Usage} {string.Join(", ", alone.Keys)}.");
    return 2;
}

using var interrupt = System.Runtime.InteropServices.PosixSignalRegistration.Create(
    System.Runtime.InteropServices.PosixSignal.SIGTERM,
    _ => servers.DisposeAsync().AsTask().Wait()
);
try
{
    foreach (var name in names.Where(alone.ContainsKey))
        await alone[name](servers);
    var compared = workloads.FindAll(workload => names.Count == 0 || names.Contains(workload.Name));
    await (
        args.Contains("--profile")
            ? Comparison.RunAloneAsync(compared)
            : new Comparison(args.Contains("--quick")).RunAsync(compared, json, chart)
    );
    return 0;
}
catch (BenchmarkException failure)
{
    Console.Error.WriteLine(failure.Message);
    return 1;
}
