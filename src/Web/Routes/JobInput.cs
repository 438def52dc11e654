using Microsoft.AspNetCore.Http;
using Sluice.Jobs;

namespace Sluice.Http;

/// <summary>The endpoints that start a job and take its items.</summary>
internal static class JobInput
{
    private const int DigestBytes = 16;

    [EndpointSummary("Submit a job. With an Idempotency-Key header or an id, repeating it is harmless.")]
    public static async Task SubmitAsync(Api api, Body<NewJob> body)
    {
        var asked = body.Value;
        var items = asked.Pack();
        var job = api.Sluice.Jobs.Get(asked.Id ?? IdempotencyKey(api) ?? JobsClient.NewId());
        var definition = Define(asked, items, api.Calls.Clock.UtcNow);

        // Once begun, a submission is carried through, even if its caller hangs up.
        var status = await job.FindAsync(TimeSpan.Zero, api.Token);
        status ??= await job.StartAsync(definition, CancellationToken.None);
        if (status.Definition.Source != definition.Source)
        {
            var namedBy = asked.Id is null ? "Idempotency-Key" : "id";
            throw new SluiceConflictException(
                $"Job '{job.Id}' was submitted with another body. Use another {namedBy}."
            );
        }

        if (!status.InputComplete)
        {
            if (asked.Open)
                await job.UploadAsync(items.ToAsyncEnumerable(), null, CancellationToken.None);
            else
                await job.UploadAllAsync(items.ToAsyncEnumerable(), null, CancellationToken.None);
        }

        await AnswerAcceptedAsync(api, job);
    }

    [EndpointSummary("Add items to an open job. With itemId or an Idempotency-Key header, repeating it is harmless.")]
    public static async Task<Json<JobStatus>> AddAsync(Api api, string id, Body<NewItems> body)
    {
        var job = api.Sluice.Jobs.Get(id);
        var batch = IdempotencyKey(api) ?? JobsClient.NewId();
        var items = body.Value.Pack().Select((item, index) => item with { Id = item.Id ?? $"{batch}-{index}" });

        var uploaded = await job.UploadAsync(items.ToAsyncEnumerable(), null, api.Token);
        if (uploaded is null)
            throw new SluiceConflictException($"Job '{id}' was cancelled or has stopped, and takes no more items.");
        return await JobRoutes.RequireAsync(api, id);
    }

    [EndpointSummary("Take no more items.")]
    public static async Task<Json<JobStatus>> CompleteAsync(Api api, string id)
    {
        var job = api.Sluice.Jobs.Get(id);
        await job.Calls.CallAsync(() => job.Grain.CompleteInputAsync(), api.Token);
        return await JobRoutes.RequireAsync(api, id);
    }

    private static string? IdempotencyKey(Api api)
    {
        var key = api.Context.Request.Headers["Idempotency-Key"].ToString();
        return key.Length == 0 ? null : key.Digest(DigestBytes);
    }

    /// <summary>Its source is a digest of the body, which tells a repeat from another job under the same id.</summary>
    private static JobDefinition Define(NewJob asked, JobItem[] items, DateTimeOffset now)
    {
        var options = asked.Options with { StartAt = asked.StartAt, Delay = asked.Delay };
        var definition = options.Define(asked.Handler, isCollection: true, now);

        // A delay gives a later start at each repeat, so the start is digested as it was asked for. The digest is
        // stored with the job: if this text changed, a repeat after an upgrade would be refused.
        var asAsked = definition with { StartAt = asked.StartAt };
        var text = JobJson.Write(asAsked) + JobJson.Write(items) + asked.Open;
        return definition with { Source = $"http:{text.Digest(DigestBytes)}" };
    }

    private static async Task AnswerAcceptedAsync(Api api, Job job)
    {
        var request = api.Context.Request;
        var jobsPath = (request.PathBase + request.Path).ToUriComponent().TrimEnd('/');
        api.Context.Response.Headers.Location = $"{jobsPath}/{Uri.EscapeDataString(job.Id)}";

        var status = await job.GetStatusAsync(api.Token);
        await new Json<JobStatus>(status, StatusCodes.Status202Accepted).ExecuteAsync(api.Context);
    }
}
