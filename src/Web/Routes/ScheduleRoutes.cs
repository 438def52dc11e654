using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;

namespace Sluice.Http;

internal static class ScheduleRoutes
{
    public static void Map(IEndpointRouteBuilder routes)
    {
        routes.MapGet("/schedules", ListAsync);
        routes.MapPut("/schedules/{name}", SetAsync);
        routes.MapDelete("/schedules/{name}", RemoveAsync);
    }

    [EndpointSummary("The recurring jobs.")]
    private static async Task<Json<Page<ScheduleStatus>>> ListAsync(Api api, string? search, int? skip, int? count)
    {
        return await api.ListAsync(GrainTypes.Schedule, search, skip, count, ReadAsync);

        Task<ScheduleStatus?> ReadAsync(string name) => api.Sluice.Jobs.FindScheduleAsync(name, api.Token);
    }

    [EndpointSummary("Set a recurring job.")]
    private static Task SetAsync(Api api, string name, Body<NewSchedule> body)
    {
        var asked = body.Value;
        var definition = asked.Define(now: default);

        // One item too many is enough to have the schedule refused.
        var sent = new BodyItems(body[asked.Items], asked.Fields with { ItemId = null });
        JobItem[] items = [.. sent.ReadChecked().Take(JobItem.MostPerCall + 1)];
        return api.Sluice.Jobs.SetScheduleAsync(name, new(asked.Recurrence, definition, items), api.Token);
    }

    [EndpointSummary("Remove a recurring job.")]
    private static Task RemoveAsync(Api api, string name) => api.Sluice.Jobs.UnscheduleAsync(name, api.Token);
}
