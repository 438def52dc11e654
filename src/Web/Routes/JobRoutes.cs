using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Sluice.Cluster;
using Sluice.Jobs;
using Sluice.Time;

namespace Sluice.Http;

internal static class JobRoutes
{
    private const int MostFailuresRead = 1000;

    public static void Map(IEndpointRouteBuilder routes)
    {
        routes
            .MapPost("/jobs", SubmitAsync)
            .Produces<JobStatus>(StatusCodes.Status202Accepted)
            .WithSummary("Submit a job. With an Idempotency-Key header or an id, repeating it is harmless.");
        routes
            .MapGet(
                "/jobs",
                async Task<Json<Page<JobStatus>>> (Api api, string? search, int? skip, int? count, bool? active) =>
                {
                    Task<JobStatus?> ReadAsync(string id) =>
                        api.Sluice.Jobs.Get(id).FindAsync(TimeSpan.Zero, api.Token);
                    return active == true
                        ? new Page<JobStatus>(
                            [
                                .. (await api.ListBusyAsync(GrainTypes.Job, count, ReadAsync)).Where(job =>
                                    job.EndedAt is null
                                ),
                            ],
                            null
                        )
                        : await api.ListAsync(GrainTypes.Job, search, skip, count, ReadAsync);
                }
            )
            .WithSummary("The jobs, newest first; or those that are at work.");
        routes.MapGet("/jobs/{id}", GetAsync).WithSummary("A job's progress. With waitMs, it waits for the end.");
        routes
            .MapGet("/jobs/{id}/results", ResultsAsync)
            .Produces(200, contentType: "application/jsonl")
            .WithSummary("Results as JSON Lines, until the job ends unless follow is false.");
        routes
            .MapGet("/jobs/{id}/results.csv", async (Api api, string id, bool? onlyFailed) =>
            {
                await GetAsync(api, id, null);
                api.Context.Response.ContentType = "text/csv; charset=utf-8";
                await api
                    .Sluice.Jobs.Get(id)
                    .WriteCsvAsync(new() { OnlyFailed = onlyFailed ?? false }, api.Context.Response.Body, api.Token);
            })
            .Produces(200, contentType: "text/csv")
            .WithSummary("The results so far, in input order.");
        routes.MapGet("/jobs/{id}/failures", FailuresAsync).WithSummary("The first 1,000 failures, grouped by error.");
        routes
            .MapGet("/jobs/{id}/trend", async Task<Json<Sample[]>> (Api api, string id) =>
                await api.GetTrendAsync(GrainTypes.Job, id)
            )
            .WithSummary("Its progress over the last minutes.");
        routes
            .MapPost("/jobs/{id}/items", AddAsync)
            .WithSummary(
                "Add items to an open job. With itemId or an Idempotency-Key header, repeating it is harmless."
            );
        routes
            .MapPatch("/jobs/{id}", (Api api, string id, Body<JobChange> body) =>
                ChangeAsync(api, id, job => job.SetParallelAsync(body.Value.Parallel, api.Token))
            )
            .WithSummary("Change a job while it runs.");
        routes
            .MapPost("/jobs/{id}/cancel", (Api api, string id, long? row) =>
                ChangeAsync(api, id, job =>
                    row is null ? job.CancelAsync(api.Token) : job.CancelItemAsync(row.Value - 1, api.Token)
                )
            )
            .WithSummary("Cancel a job, or one of its rows.");
        Map("complete", "Take no more items.", (job, token) =>
            job.Calls.CallAsync(() => job.Grain.CompleteInputAsync(), token)
        );
        Map("pause", "Start no more items.", (job, token) => job.PauseAsync(token));
        Map("resume", "End a pause.", (job, token) => job.ResumeAsync(token));
        Map("retry", "Run the failed and cancelled items again.", (job, token) => job.RetryFailedAsync(token));
        routes
            .MapDelete("/jobs/{id}", async (Api api, string id) =>
            {
                await GetAsync(api, id, null);
                await api.Sluice.Jobs.Get(id).DeleteAsync(api.Token);
            })
            .WithSummary("Delete a job with its items and results.");

        routes
            .MapGet(
                "/schedules",
                async Task<Json<Page<ScheduleStatus>>> (Api api, string? search, int? skip, int? count) =>
                    await api.ListAsync(GrainTypes.Schedule, search, skip, count, name =>
                        api.Sluice.Jobs.FindScheduleAsync(name, api.Token)
                    )
            )
            .WithSummary("The recurring jobs.");
        routes
            .MapPut("/schedules/{name}", (Api api, string name, Body<NewSchedule> body) =>
                api.Sluice.Jobs.SetScheduleAsync(
                    name,
                    new(
                        body.Value.Recurrence,
                        body.Value.Options.Define(body.Value.Handler, isCollection: true, default),
                        (body.Value with { ItemId = null }).Pack()
                    ),
                    api.Token
                )
            )
            .WithSummary("Set a recurring job.");
        routes
            .MapDelete("/schedules/{name}", (Api api, string name) => api.Sluice.Jobs.UnscheduleAsync(name, api.Token))
            .WithSummary("Remove a recurring job.");

        void Map(string verb, string summary, Func<Job, CancellationToken, Task> change) =>
            routes
                .MapPost($"/jobs/{{id}}/{verb}", (Api api, string id) =>
                    ChangeAsync(api, id, job => change(job, api.Token))
                )
                .WithSummary(summary);
    }

    private static string? IdempotencyKey(Api api) =>
        api.Context.Request.Headers["Idempotency-Key"].ToString() is { Length: > 0 } key ? key.Digest(16) : null;

    private static async Task SubmitAsync(Api api, Body<NewJob> body)
    {
        var (asked, items) = (body.Value, body.Value.Pack());
        var job = api.Sluice.Jobs.Get(asked.Id ?? IdempotencyKey(api) ?? JobsClient.NewId());
        var definition = (asked.Options with { StartAt = asked.StartAt, Delay = asked.Delay }).Define(
            asked.Handler,
            isCollection: true,
            api.Calls.Clock.UtcNow
        );
        definition = definition with
        {
            Source =
                $"http:{(JobJson.Write(definition with { StartAt = asked.StartAt }) + JobJson.Write(items) + asked.Open).Digest(16)}",
        };

        // Once begun, a submission is carried through, even if its caller hangs up.
        var status = await job.FindAsync(TimeSpan.Zero, api.Token)
            ?? await job.StartAsync(definition, CancellationToken.None);
        if (status.Definition.Source != definition.Source)
            throw new SluiceConflictException(
                $"Job '{job.Id}' was submitted with another body. Use another {(asked.Id is null ? "Idempotency-Key" : "id")}."
            );
        if (!status.InputComplete)
            await (
                asked.Open
                    ? job.UploadAsync(items.ToAsyncEnumerable(), null, CancellationToken.None)
                    : job.UploadAllAsync(items.ToAsyncEnumerable(), null, CancellationToken.None)
            );

        var request = api.Context.Request;
        api.Context.Response.Headers.Location =
            $"{(request.PathBase + request.Path).ToUriComponent().TrimEnd('/')}/{Uri.EscapeDataString(job.Id)}";
        await new Json<JobStatus>(await job.GetStatusAsync(api.Token), StatusCodes.Status202Accepted).ExecuteAsync(
            api.Context
        );
    }

    private static Task<Json<JobStatus>> AddAsync(Api api, string id, Body<NewItems> body) =>
        ChangeAsync(api, id, async job =>
        {
            var batch = IdempotencyKey(api) ?? JobsClient.NewId();
            if (
                await job.UploadAsync(
                    body.Value.Pack()
                        .Select((item, i) => item with { Id = item.Id ?? $"{batch}-{i}" })
                        .ToAsyncEnumerable(),
                    null,
                    api.Token
                )
                is null
            )
                throw new SluiceConflictException($"Job '{id}' was cancelled or has stopped, and takes no more items.");
        });

    private static async Task<Json<JobStatus>> GetAsync(Api api, string id, int? waitMs)
    {
        for (var (job, deadline) = (api.Sluice.Jobs.Get(id), api.Deadline(TimeSpan.FromMilliseconds(waitMs ?? 0))); ; )
        {
            var wait = Times.Clamp(deadline - api.Calls.Clock.Now, TimeSpan.Zero, ClusterCalls.Round);
            var status = await job.FindAsync(wait, api.Token)
                ?? throw new SluiceNotFoundException($"There is no job '{id}'.");
            if (status.EndedAt is not null || api.Calls.Clock.Now >= deadline)
                return status;
        }
    }

    private static async Task<Json<JobStatus>> ChangeAsync(Api api, string id, Func<Job, Task> change)
    {
        await change(api.Sluice.Jobs.Get(id));
        return await GetAsync(api, id, null);
    }

    private static async Task ResultsAsync(
        Api api,
        string id,
        long? cursor,
        bool? asFinished,
        bool? onlyFailed,
        bool? follow
    )
    {
        var (response, query) = (
            api.Context.Response,
            new ResultQuery
            {
                Cursor = cursor ?? 0,
                AsFinished = asFinished ?? false,
                OnlyFailed = onlyFailed ?? false,
            }
        );
        await foreach (var page in api.Sluice.Jobs.Get(id).ReadPagesAsync(query, follow ?? true, api.Token))
        {
            if (!response.HasStarted)
            {
                response.ContentType = "application/jsonl; charset=utf-8";
                await response.StartAsync(api.Token);
            }

            // In input order, the cursor after a result is its row.
            ResultLines.Write(response.BodyWriter, page.Results, withCursors: query.AsFinished);
            await response.BodyWriter.FlushAsync(api.Token);
        }
    }

    private static async Task<Json<FailureGroup[]>> FailuresAsync(Api api, string id)
    {
        var failures = await api
            .Sluice.Jobs.Get(id)
            .ReadPagesAsync(new() { OnlyFailed = true, AsFinished = true }, follow: false, api.Token)
            .SelectMany(page => page.Results)
            .Take(MostFailuresRead)
            .Select(result =>
                (
                    Error: result.Error!.Cut(300),
                    Row: new FailedRow(result.Index + 1, result.Input.Cut(300), result.Output.Cut(300))
                )
            )
            .ToListAsync(api.Token);
        return failures
            .GroupBy(failure => failure.Error, failure => failure.Row)
            .Select(group => new FailureGroup(group.Key, group.Count(), [.. group.OrderBy(row => row.Row).Take(10)]))
            .OrderByDescending(group => group.Count)
            .Take(50)
            .ToArray();
    }

    internal sealed record JobChange(int Parallel);

    internal sealed record FailureGroup(string Error, int Count, FailedRow[] Rows);

    internal sealed record FailedRow(long Row, string Input, string? Output);
}
