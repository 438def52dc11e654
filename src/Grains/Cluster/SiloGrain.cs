using System.Diagnostics;
using Orleans.Concurrency;
using Sluice.Calls;
using Sluice.Jobs;
using Sluice.Locks;
using Sluice.Upgrades;

namespace Sluice.Cluster;

/// <summary>The way to what only one silo has. The grain's key is that silo's address.</summary>
[Alias("sluice.ISiloGrain")]
internal interface ISiloGrain : IGrainWithStringKey
{
    [Alias("GetVitals")]
    Task<Vitals> GetVitalsAsync();

    [Alias("GetHeldKeys")]
    Task<HeldKey[]> GetHeldKeysAsync(int count);

    /// <returns>Null if the silo lacks the handler, or is stopping.</returns>
    [Alias("AddToBatch")]
    Task<CallReply?> AddToBatchAsync(string handler, CallRequest request);

    [Alias("WithdrawFromBatch")]
    Task WithdrawFromBatchAsync(string handler, Guid id);
}

[Reentrant, GrainType(Type), OnNamedSilo, ReadsNewestFormat]
internal sealed class SiloGrain(LocalLocks locks, Batchers batchers, Shifts shifts, ClusterLevel level)
    : Grain,
        ISiloGrain
{
    public const string Type = "sluice.silo";

    public static ISiloGrain On(IGrainFactory grains, SiloAddress silo) =>
        grains.Get<ISiloGrain>(Type, silo.ToParsableString());

    public Task<Vitals> GetVitalsAsync()
    {
        using var process = Process.GetCurrentProcess();
        var vitals = new Vitals(
            Machine: Environment.MachineName,
            StartedAt: process.StartTime.ToUniversalTime(),
            MemoryBytes: Environment.WorkingSet,
            ProcessorSeconds: Environment.CpuUsage.TotalTime.TotalSeconds,
            Handlers: shifts.Handlers,
            Jobs: shifts.Count,
            Level: level.Format
        );
        return Task.FromResult(vitals);
    }

    public Task<HeldKey[]> GetHeldKeysAsync(int count) => Task.FromResult(locks.Longest(count));

    public Task<CallReply?> AddToBatchAsync(string handler, CallRequest request) =>
        batchers.Find(handler)?.AddAsync(request) ?? Task.FromResult<CallReply?>(null);

    public Task WithdrawFromBatchAsync(string handler, Guid id)
    {
        batchers.Find(handler)?.Withdraw(id);
        return Task.CompletedTask;
    }
}
