using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;

namespace Sluice.Http;

/// <summary>The items that transactions enqueued, and that their jobs could not take.</summary>
internal static class KeptRoutes
{
    public static void Map(IEndpointRouteBuilder routes)
    {
        routes.MapGet("/kept", ListAsync);
        routes.MapDelete("/kept/{job}", DiscardAsync);
    }

    [EndpointSummary("The items from transactions that their jobs could not take, oldest first.")]
    private static async Task<Json<Page<KeptItem>>> ListAsync(Api api, string? job, int? skip, int? count)
    {
        var first = Require.Between(skip ?? 0, 0, int.MaxValue / 2, "skip");
        var most = Api.Count(count);

        // One item more than fits tells whether there is another page.
        var items = await api.Sluice.Jobs.Kept.ListAsync(job, first, api.Token).Take(most + 1).ToListAsync(api.Token);
        int? next = items.Count > most ? first + most : null;
        return new Page<KeptItem>([.. items.Take(most)], next);
    }

    [EndpointSummary("Discard a job's kept items, or the one with this id.")]
    private static async Task<Json<Discarding>> DiscardAsync(Api api, string job, string? id)
    {
        Guid? row = null;
        if (id is not null)
            row = Guid.TryParse(id, out var parsed) ? parsed : throw new ArgumentException("id must be a UUID.");
        return new Discarding(await api.Sluice.Jobs.DiscardKeptAsync(job, row, api.Token));
    }

    internal sealed record Discarding(long Discarded);
}
