using Orleans.Concurrency;
using Sluice.Cluster;

namespace Sluice.Calls;

/// <summary>
/// Passes items to the oldest silo that has their handler. It stores nothing: callers keep their items until they have
/// a result.
/// </summary>
[Reentrant, GrainType(GrainTypes.Batcher)]
internal sealed class BatcherGrain(GrainServices services, ISilos silos) : Grain, IBatcherGrain
{
    private SiloAddress? _gatherer;

    public async Task<CallReply> AddAsync(CallRequest request)
    {
        var name = this.GetPrimaryKeyString();
        foreach (var silo in Candidates(request))
        {
            try
            {
                var reply = await On(silo).AddToBatchAsync(name, request);
                if (reply is null)
                    continue;

                if (request.Silo is null)
                    _gatherer = silo;
                return reply with { Silo = silo.ToParsableString() };
            }
            catch (SluiceNotFoundException)
            {
                // That silo has left, or does not run Sluice.
            }
        }

        throw new SluiceNotFoundException(
            $"No running silo has the batch handler '{name}'. Register it with AddBatchHandler on a silo."
        );
    }

    public Task WithdrawAsync(CallRequest request)
    {
        var name = this.GetPrimaryKeyString();
        var candidates = Candidates(request).Select(On);
        return Task.WhenAll(candidates.Select(silo => silo.WithdrawFromBatchAsync(name, request.Id)));
    }

    private ISiloGrain On(SiloAddress silo) => SiloGrain.On(services.Calls.Grains, silo);

    /// <summary>A silo that is stopping takes no new items, but an item that it has must go on asking there.</summary>
    private List<SiloAddress> Candidates(CallRequest request)
    {
        return [.. silos.Active.OrderByDescending(HasItem).ThenByDescending(IsGatherer).ThenBy(silo => silo)];

        bool HasItem(SiloAddress silo) => request.Silo is not null && silo.ToParsableString() == request.Silo;

        bool IsGatherer(SiloAddress silo) => silo.Equals(_gatherer);
    }
}
