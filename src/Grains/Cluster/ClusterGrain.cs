using System.Net;
using Orleans.Concurrency;
using Sluice.Accounts;
using Sluice.Locks;
using Sluice.Storage;

namespace Sluice.Cluster;

/// <summary>Answers questions about the cluster as a whole. It keeps nothing, and leaves after each.</summary>
[StatelessWorker(1), GrainType(GrainTypes.ClusterType)]
internal sealed class ClusterGrain(IMembershipTable table, ISilos silos, RecordStore store) : Grain, IClusterGrain
{
    private static readonly TimeSpan DeadSilosShownFor = TimeSpan.FromHours(1);
    private static readonly TimeSpan VitalsTimeout = TimeSpan.FromSeconds(1);

    public Task<OperationResult?> FindOperationAsync(string id)
    {
        DeactivateOnIdle();
        return store.FindOperationAsync(id);
    }

    public async Task<string[]> GetHeldKeysAsync(int count)
    {
        DeactivateOnIdle();
        var answers = await Task.WhenAll(silos.Active.Select(silo => GetHeldKeysOnAsync(silo, count)));
        var longestFirst = answers.SelectMany(answer => answer).OrderByDescending(held => held.For);
        return [.. longestFirst.Select(held => held.Key).Distinct().Take(count)];
    }

    /// <summary>A silo that is gone is left out once another has taken its address, or after an hour.</summary>
    public async Task<SiloReport[]> GetSilosAsync()
    {
        DeactivateOnIdle();
        var members = await ReadMembersAsync();
        var latest = members.GroupBy(AddressOf).Select(same => same.MaxBy(silo => silo.SiloAddress.Generation)!);
        var shown = latest.Where(IsShown).OrderBy(AddressOf, StringComparer.Ordinal);
        return await Task.WhenAll(shown.Select(ReportAsync));
    }

    public async Task<string[]> GetDeadGatewaysAsync()
    {
        DeactivateOnIdle();
        var members = await ReadMembersAsync();
        var dead = members.GroupBy(GatewayOf).Where(gateway => gateway.All(silo => silo.Status != SiloStatus.Active));
        return [.. dead.Select(gateway => gateway.Key)];
    }

    private static string AddressOf(MembershipEntry silo) => silo.SiloAddress.Endpoint.ToString();

    private static string GatewayOf(MembershipEntry silo) =>
        new IPEndPoint(silo.SiloAddress.Endpoint.Address, silo.ProxyPort).ToString();

    private static bool IsShown(MembershipEntry silo) =>
        silo.Status != SiloStatus.Dead || DateTime.UtcNow - silo.IAmAliveTime < DeadSilosShownFor;

    private async Task<IEnumerable<MembershipEntry>> ReadMembersAsync()
    {
        var rows = await table.ReadAllAsync();
        return rows.Members.Select(row => row.Item1);
    }

    private async Task<HeldKey[]> GetHeldKeysOnAsync(SiloAddress silo, int count)
    {
        try
        {
            return await SiloGrain.On(GrainFactory, silo).GetHeldKeysAsync(count);
        }
        catch (SluiceNotFoundException)
        {
            // That silo has left, or does not run Sluice.
            return [];
        }
    }

    private async Task<SiloReport> ReportAsync(MembershipEntry silo)
    {
        var vitals = silo.Status == SiloStatus.Active ? await FindVitalsAsync(silo.SiloAddress) : null;
        return new SiloReport(AddressOf(silo), silo.Status.ToString().ToLowerInvariant(), vitals);
    }

    /// <summary>Null if the silo fails to answer in time.</summary>
    private async Task<Vitals?> FindVitalsAsync(SiloAddress silo)
    {
        var asking = SiloGrain.On(GrainFactory, silo).GetVitalsAsync().WaitAsync(VitalsTimeout);
        await ((Task)asking).ConfigureAwait(Awaits.Quietly);
        return asking.IsCompletedSuccessfully ? asking.Result : null;
    }
}
