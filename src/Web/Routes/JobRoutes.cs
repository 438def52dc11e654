using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Sluice.Cluster;
using Sluice.Time;

namespace Sluice.Http;

/// <summary>
/// Watches and steers jobs. <see cref="JobInput"/> takes their items, and <see cref="JobOutput"/> gives their results.
/// </summary>
internal static class JobRoutes
{
    public static void Map(IEndpointRouteBuilder routes)
    {
        routes.MapPost("/jobs", JobInput.SubmitAsync).Produces<JobStatus>(StatusCodes.Status202Accepted);
        routes.MapGet("/jobs", ListAsync);
        routes.MapGet("/jobs/{id}", GetAsync);
        routes.MapGet("/jobs/{id}/results", JobOutput.WriteLinesAsync).Produces(200, contentType: "application/jsonl");
        routes.MapGet("/jobs/{id}/results.csv", JobOutput.WriteCsvAsync).Produces(200, contentType: "text/csv");
        routes.MapGet("/jobs/{id}/failures", JobOutput.GroupFailuresAsync);
        routes.MapGet("/jobs/{id}/trend", GetTrendAsync);
        routes.MapPost("/jobs/{id}/items", JobInput.AddAsync);
        routes.MapPatch("/jobs/{id}", ChangeAsync);
        routes.MapPost("/jobs/{id}/cancel", CancelAsync);
        routes.MapPost("/jobs/{id}/complete", JobInput.CompleteAsync);
        routes.MapPost("/jobs/{id}/pause", PauseAsync);
        routes.MapPost("/jobs/{id}/resume", ResumeAsync);
        routes.MapPost("/jobs/{id}/retry", RetryAsync);
        routes.MapDelete("/jobs/{id}", DeleteAsync);
    }

    /// <summary>The job's status, once it has ended or the wait is over. By default there is no wait.</summary>
    /// <exception cref="SluiceNotFoundException">There is no such job.</exception>
    public static async Task<JobStatus> RequireAsync(Api api, string id, TimeSpan wait = default)
    {
        var job = api.Sluice.Jobs.Get(id);
        var deadline = api.Deadline(wait);
        while (true)
        {
            var round = Times.Clamp(deadline - api.Calls.Clock.Now, TimeSpan.Zero, ClusterCalls.Round);
            var status = await job.FindAsync(round, api.Token);
            if (status is null)
                throw new SluiceNotFoundException($"There is no job '{id}'.");
            if (status.EndedAt is not null || api.Calls.Clock.Now >= deadline)
                return status;
        }
    }

    [EndpointSummary("The jobs, newest first; or those that are at work.")]
    private static async Task<Json<Page<JobStatus>>> ListAsync(
        Api api,
        string? search,
        int? skip,
        int? count,
        bool? active
    )
    {
        if (active != true)
            return await api.ListAsync(GrainTypes.Job, search, skip, count, ReadAsync);

        var busy = await api.ListBusyAsync(GrainTypes.Job, count, ReadAsync);
        var atWork = busy.Where(job => job.EndedAt is null);
        return new Page<JobStatus>([.. atWork], Next: null);

        Task<JobStatus?> ReadAsync(string id) => api.Sluice.Jobs.Get(id).FindAsync(TimeSpan.Zero, api.Token);
    }

    [EndpointSummary("A job's progress. With waitMs, it waits for the end.")]
    private static async Task<Json<JobStatus>> GetAsync(Api api, string id, int? waitMs) =>
        await RequireAsync(api, id, TimeSpan.FromMilliseconds(waitMs ?? 0));

    [EndpointSummary("Its progress over the last minutes.")]
    private static async Task<Json<Sample[]>> GetTrendAsync(Api api, string id) =>
        await api.GetTrendAsync(GrainTypes.Job, id);

    [EndpointSummary("Change a job while it runs.")]
    private static async Task<Json<JobStatus>> ChangeAsync(Api api, string id, Body<JobChange> body)
    {
        await api.Sluice.Jobs.Get(id).SetParallelAsync(body.Value.Parallel, api.Token);
        return await RequireAsync(api, id);
    }

    [EndpointSummary("Cancel a job, or one of its rows.")]
    private static async Task<Json<JobStatus>> CancelAsync(Api api, string id, long? row)
    {
        var job = api.Sluice.Jobs.Get(id);
        if (row is null)
            await job.CancelAsync(api.Token);
        else
            await job.CancelItemAsync(row.Value - 1, api.Token);
        return await RequireAsync(api, id);
    }

    [EndpointSummary("Start no more items.")]
    private static async Task<Json<JobStatus>> PauseAsync(Api api, string id)
    {
        await api.Sluice.Jobs.Get(id).PauseAsync(api.Token);
        return await RequireAsync(api, id);
    }

    [EndpointSummary("End a pause.")]
    private static async Task<Json<JobStatus>> ResumeAsync(Api api, string id)
    {
        await api.Sluice.Jobs.Get(id).ResumeAsync(api.Token);
        return await RequireAsync(api, id);
    }

    [EndpointSummary("Run the failed and cancelled items again.")]
    private static async Task<Json<JobStatus>> RetryAsync(Api api, string id)
    {
        await api.Sluice.Jobs.Get(id).RetryFailedAsync(api.Token);
        return await RequireAsync(api, id);
    }

    [EndpointSummary("Delete a job with its items and results.")]
    private static async Task DeleteAsync(Api api, string id)
    {
        await RequireAsync(api, id);
        await api.Sluice.Jobs.Get(id).DeleteAsync(api.Token);
    }

    internal sealed record JobChange(int Parallel);
}
