using System.Diagnostics.CodeAnalysis;
using Microsoft.Extensions.DependencyInjection;
using Orleans.GrainReferences;

namespace Sluice.Cluster;

/// <summary>
/// Addresses Orleans' own requests to a gateway by the name of its silo. A client does not start until a gateway has
/// sent it the cluster's manifest, and Orleans asks for that under the address that it dialled. A gateway behind a
/// mapped port takes that address for another silo's, and never answers.
/// </summary>
internal sealed class SiloAddressing(GatewaySilos silos, IServiceProvider services) : IGrainReferenceActivatorProvider
{
    public bool TryGet(
        GrainType grainType,
        GrainInterfaceType interfaceType,
        [NotNullWhen(true)] out IGrainReferenceActivator? activator
    )
    {
        activator = null;
        if (!grainType.IsSystemTarget())
            return false;

        var others = services.GetServices<IGrainReferenceActivatorProvider>().Where(provider => provider != this);
        foreach (var other in others)
        {
            if (other.TryGet(grainType, interfaceType, out var usual))
            {
                activator = new Readdressing(usual, silos);
                return true;
            }
        }

        return false;
    }

    private sealed class Readdressing(IGrainReferenceActivator usual, GatewaySilos silos) : IGrainReferenceActivator
    {
        /// <summary>A silo's own address has the time of its start there.</summary>
        private const int GatewayGeneration = 0;

        public GrainReference CreateReference(GrainId grainId) => usual.CreateReference(Readdress(grainId));

        private GrainId Readdress(GrainId grainId)
        {
            if (!SystemTargetGrainId.TryParse(grainId, out var target))
                return grainId;

            var address = target.GetSiloAddress();
            var silo = address.Generation == GatewayGeneration ? silos.FindSilo(address.Endpoint) : null;
            return silo is null ? grainId : target.WithSiloAddress(silo).GrainId;
        }
    }
}
