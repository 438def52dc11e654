using Microsoft.AspNetCore.Http;
using Sluice.Jobs;

namespace Sluice.Http;

/// <summary>The endpoints that give a job's results.</summary>
internal static class JobOutput
{
    private const int MostFailuresRead = 1000;
    private const int MostGroups = 50;
    private const int MostRowsPerGroup = 10;
    private const int MostCharacters = 300;

    [EndpointSummary("Results as JSON Lines, until the job ends unless follow is false.")]
    public static async Task WriteLinesAsync(
        Api api,
        string id,
        long? cursor,
        bool? asFinished,
        bool? onlyFailed,
        bool? follow
    )
    {
        var response = api.Context.Response;
        var query = new ResultQuery
        {
            Cursor = cursor ?? 0,
            AsFinished = asFinished ?? false,
            OnlyFailed = onlyFailed ?? false,
        };

        var job = api.Sluice.Jobs.Get(id);
        await foreach (var page in job.ReadPagesAsync(query, follow ?? true, api.Token))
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

    [EndpointSummary("The results so far, in input order.")]
    public static async Task WriteCsvAsync(Api api, string id, bool? onlyFailed)
    {
        await JobRoutes.RequireAsync(api, id);

        var response = api.Context.Response;
        response.ContentType = "text/csv; charset=utf-8";
        var query = new ResultQuery { OnlyFailed = onlyFailed ?? false };
        await api.Sluice.Jobs.Get(id).WriteCsvAsync(query, response.Body, api.Token);
    }

    [EndpointSummary("The first 1,000 failures, grouped by error.")]
    public static async Task<Json<FailureGroup[]>> GroupFailuresAsync(Api api, string id)
    {
        var query = new ResultQuery { OnlyFailed = true, AsFinished = true };
        var pages = api.Sluice.Jobs.Get(id).ReadPagesAsync(query, follow: false, api.Token);
        var results = pages.SelectMany(page => page.Results).Take(MostFailuresRead);
        var failures = await results.Select(Shorten).ToListAsync(api.Token);

        var groups = failures.GroupBy(failure => failure.Error, failure => failure.Row).Select(Summarize);
        return groups.OrderByDescending(group => group.Count).Take(MostGroups).ToArray();
    }

    private static (string Error, FailedRow Row) Shorten(ItemResult failure)
    {
        var row = new FailedRow(
            Row: failure.Index + 1,
            Input: failure.Input.Cut(MostCharacters),
            Output: failure.Output.Cut(MostCharacters)
        );
        return (failure.Error!.Cut(MostCharacters), row);
    }

    private static FailureGroup Summarize(IGrouping<string, FailedRow> rows)
    {
        var firstRows = rows.OrderBy(row => row.Row).Take(MostRowsPerGroup);
        return new FailureGroup(rows.Key, rows.Count(), [.. firstRows]);
    }

    internal sealed record FailureGroup(string Error, int Count, FailedRow[] Rows);

    internal sealed record FailedRow(long Row, string Input, string? Output);
}
