using static Sluice.Benchmarks.Measure;

namespace Sluice.Benchmarks;

/// <summary>What a million keys leave behind, once each has been locked and released.</summary>
internal static class MillionKeys
{
    public static async Task RunAsync(Servers servers)
    {
        var server = await servers.StartSluiceAsync();
        await Growth.LockKeysAsync(server.Sluice, "warm", 1000);
        var before = Memory.Resident(server.Process);

        var seconds = await SecondsAsync(() => Growth.LockKeysAsync(server.Sluice, "key", 1_000_000));
        await Task.Delay(TimeSpan.FromSeconds(45));

        var records = await server.QueryAsync("SELECT count(*) FROM records");
        var activations = await server.Grains.GetGrain<IManagementGrain>(0).GetTotalActivationCount();
        Print(
            $"1,000,000 keys in {seconds:0} s.",
            $"Memory: {before:0} MB before, {Memory.Peak(server.Process):0} at the peak,",
            $"{Memory.Resident(server.Process):0} 45 s later, with {records} records and {activations} activations."
        );
    }
}
