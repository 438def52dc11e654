using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Sluice.Cluster;

namespace Sluice.Http;

internal static class ClusterRoutes
{
    public static void Map(IEndpointRouteBuilder routes) => routes.MapGet("/silos", ListSilosAsync).WithTags("cluster");

    [EndpointSummary("The silos and their health.")]
    private static async Task<Json<SiloReport[]>> ListSilosAsync(Api api) =>
        await api.Calls.CallAsync(() => api.Calls.Grains.GetCluster().GetSilosAsync(), api.Token);
}
