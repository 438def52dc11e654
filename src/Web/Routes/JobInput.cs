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
        var items = new BodyItems(body[asked.Items], asked.Fields);
        var ownId = asked.Id ?? IdempotencyKey(api);
        var job = api.Sluice.Jobs.Get(ownId ?? JobsClient.NewId());
        var definition = await DefineAsync(asked, items, api.Calls.Clock.UtcNow);

        var earlier = await job.FindAsync(TimeSpan.Zero, api.Token);
        try
        {
            await StoreAsync(job, earlier, asked, definition, items);
        }
        catch (Exception) when (ownId is null)
        {
            await job.AbandonAsync();
            throw;
        }

        await AnswerAcceptedAsync(api, job);
    }

    [EndpointSummary("Add items to an open job. With itemId or an Idempotency-Key header, repeating it is harmless.")]
    public static async Task<Json<JobStatus>> AddAsync(Api api, string id, Body<NewItems> body)
    {
        var job = api.Sluice.Jobs.Get(id);
        var batch = IdempotencyKey(api) ?? JobsClient.NewId();
        var sent = new BodyItems(body[body.Value.Items], await FindFieldsAsync(api, id, body.Value.Fields));
        await sent.CheckAsync();
        var items = sent.Read().Select((item, index) => item with { Id = item.Id ?? $"{batch}-{index}" });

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

    /// <summary>Checks every item on the way, so that a bad one is refused before any is stored.</summary>
    private static async Task<JobDefinition> DefineAsync(NewJob asked, BodyItems items, DateTimeOffset now)
    {
        var definition = asked.Define(now);

        // A delay gives a later start at each repeat, so the start is digested as it was asked for.
        var asAsked = definition with { StartAt = asked.StartAt };
        var digest = await items.ScanAsync(all => JobDigest.Of(asAsked, all, asked.Open));
        return definition with { Source = $"http:{digest}", Terms = asked.Terms() };
    }

    /// <summary>Once begun, a submission is carried through, even if its caller hangs up.</summary>
    private static async Task StoreAsync(
        Job job,
        JobStatus? earlier,
        NewJob asked,
        JobDefinition definition,
        BodyItems items
    )
    {
        var status = earlier ?? await job.StartAsync(definition, CancellationToken.None);
        if (status.Definition.Source != definition.Source)
        {
            var namedBy = asked.Id is null ? "Idempotency-Key" : "id";
            throw new SluiceConflictException(
                $"Job '{job.Id}' was submitted with another body. Use another {namedBy}."
            );
        }

        if (status.InputComplete)
            return;
        if (earlier is not null)
            await RenewFieldsAsync(job, earlier, definition);

        if (asked.Open)
            await job.UploadAsync(items.Read().ToAsyncEnumerable(), null, CancellationToken.None);
        else
            await job.UploadAllAsync(items.Read().ToAsyncEnumerable(), null, CancellationToken.None);
    }

    /// <summary>The names of the fields are not in the digest, so a repeat may bring some that the job lacks.</summary>
    private static async Task RenewFieldsAsync(Job job, JobStatus earlier, JobDefinition definition)
    {
        if (definition.Terms is not { Fields: { } fields } terms || fields == earlier.Fields)
            return;

        // A silo of 0.1.0 would drop the fields, and reset the options.
        if (await job.Calls.NewFeatures.FindOlderSiloAsync(CancellationToken.None) is not null)
            return;

        var onlyFields = terms with { Stated = StatedOptions.None };
        await job.StartAsync(definition with { Terms = onlyFields }, CancellationToken.None);
    }

    /// <summary>What the request does not name is as the job was opened.</summary>
    private static async Task<ItemFields> FindFieldsAsync(Api api, string id, ItemFields given)
    {
        if (given is { Key: not null, ItemId: not null })
            return given;

        var status = await JobRoutes.RequireAsync(api, id);
        return new ItemFields(given.Key ?? status.Fields?.Key, given.ItemId ?? status.Fields?.ItemId);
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
