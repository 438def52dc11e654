using System.Collections.Concurrent;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Sluice.Cluster;

namespace Sluice.Http;

/// <summary>
/// Over HTTP a limit must be made first, or have its rules declared, so that a misspelt name does not grant without
/// limit.
/// </summary>
internal sealed class LimitRoutes
{
    private const int MostKnown = 10_000;

    /// <summary>Limits that were seen to exist, so that asking for a permit need not look again.</summary>
    private readonly ConcurrentDictionary<string, bool> _known = [];

    public void Map(IEndpointRouteBuilder limits)
    {
        limits.MapGet("", ListAsync);
        limits.MapGet("/{name}", GetAsync);
        limits.MapGet("/{name}/trend", GetTrendAsync);
        limits.MapPut("/{name}", SetAsync);
        limits.MapPost("/{name}/pause", PauseAsync);
        limits.MapPost("/{name}/resume", ResumeAsync);
        limits.MapPost("/{name}/acquire", AcquireAsync).Produces<Permitted>();
        limits.MapPost("/{name}/renew", RenewAsync);
        limits.MapPost("/{name}/complete", CompleteAsync);
        limits.MapPost("/{name}/return", ReturnAsync);
    }

    [EndpointSummary("The limits, newest first.")]
    private static async Task<Json<Page<LimitStatus>>> ListAsync(Api api, string? search, int? skip, int? count)
    {
        return await api.ListAsync(GrainTypes.Limit, search, skip, count, ReadAsync);

        async Task<LimitStatus?> ReadAsync(string name) => await api.Sluice.Limits.GetStatusAsync(name, api.Token);
    }

    [EndpointSummary("A limit's rules, their use and its queue.")]
    private static async Task<Json<LimitStatus>> GetAsync(Api api, string name) => await RequireAsync(api, name);

    [EndpointSummary("The use of its fullest rule over the last minutes.")]
    private static async Task<Json<Sample[]>> GetTrendAsync(Api api, string name) =>
        await api.GetTrendAsync(GrainTypes.Limit, name);

    [EndpointSummary("Make a limit, or replace its rules.")]
    private static async Task<Json<LimitStatus>> SetAsync(Api api, string name, Body<LimitRules> body)
    {
        await api.Sluice.Limits.SetAsync(name, body.Value.Rules, api.Token);
        return await RequireAsync(api, name);
    }

    [EndpointSummary("Grant nothing until it is resumed.")]
    private static async Task<Json<LimitStatus>> PauseAsync(Api api, string name)
    {
        await RequireAsync(api, name);
        await api.Sluice.Limits.PauseAsync(name, api.Token);
        return await RequireAsync(api, name);
    }

    [EndpointSummary("End a pause, also the provider's.")]
    private static async Task<Json<LimitStatus>> ResumeAsync(Api api, string name)
    {
        await RequireAsync(api, name);
        await api.Sluice.Limits.ResumeAsync(name, api.Token);
        return await RequireAsync(api, name);
    }

    [EndpointSummary("Wait for a permit. 429 with Retry-After when the wait ends.")]
    private async Task AcquireAsync(Api api, string name, Body<PermitAsk> body)
    {
        var ask = body.Value;
        var began = api.Calls.Clock.Now;
        var grain = api.Calls.Grains.GetLimit(name);

        var declaresRules = ask.Rules is { Length: > 0 };
        if (!declaresRules && !_known.ContainsKey(name))
        {
            await RequireAsync(api, name);
            Remember(name);
        }

        var request = OptionsOf(ask).NewRequest(inJob: false);
        var (grant, grantedAt) = await api.Calls.WaitAsync(
            request,
            grain.AcquireAsync,
            () => grain.ReturnAsync(request.Id),
            api.Deadline(ask.Wait),
            api.Token
        );
        if (!grant.Granted)
        {
            var wait = Duration.Format(ask.Wait.GetValueOrDefault());
            throw new PermitRefusedException($"The limit '{name}' had no permit within {wait}.")
            {
                RetryAfter = grant.RetryAfter,
            };
        }

        var permitted = new Permitted(request.Id, Waited: grantedAt - began, grant.Transit, grant.Lease);
        await Grants.AnswerAsync(api, permitted, () => grain.CompleteAsync(request.Id, new() { Unanswered = true }));
    }

    [EndpointSummary("Keep a permit's slot under a concurrent rule. 410 when it is gone.")]
    private static async Task<Json<Renewed>> RenewAsync(Api api, string name, Body<PermitId> body)
    {
        var permit = body.Value.Permit;
        var lease = await api.Calls.CallAsync(() => api.Calls.Grains.GetLimit(name).RenewAsync(permit), api.Token);
        if (lease is null)
            throw Grants.Gone("The permit has no slot.");
        return new Renewed(lease.Value);
    }

    [EndpointSummary("Say that a permit's call is over, with what the provider said and what it cost.")]
    private static Task CompleteAsync(Api api, string name, Body<Completion> body)
    {
        var (permit, report) = body.Value;
        return api.Calls.CallAsync(
            () => api.Calls.Grains.GetLimit(name).CompleteAsync(permit, report?.Checked()),
            CancellationToken.None
        );
    }

    [EndpointSummary("Give back a permit that was not used.")]
    private static Task ReturnAsync(Api api, string name, Body<PermitId> body)
    {
        var permit = body.Value.Permit;
        return api.Calls.CallAsync(() => api.Calls.Grains.GetLimit(name).ReturnAsync(permit), CancellationToken.None);
    }

    private static async Task<LimitStatus> RequireAsync(Api api, string name)
    {
        var limit = await api.Sluice.Limits.GetStatusAsync(name, api.Token);
        if (!limit.Exists)
            throw new SluiceNotFoundException($"There is no limit '{name}'. Make it with PUT, giving its rules.");
        return limit;
    }

    private static PermitOptions OptionsOf(PermitAsk ask) =>
        new()
        {
            Costs = ask.Costs,
            Rules = ask.Rules,
            Background = ask.Background,
            QueueLimit = ask.QueueLimit,
            Lease = ask.Lease,
        };

    private void Remember(string name)
    {
        if (_known.Count >= MostKnown)
            _known.Clear();
        _known[name] = true;
    }

    internal sealed record LimitRules(string[] Rules);

    internal sealed record PermitAsk(
        TimeSpan? Wait = null,
        Dictionary<string, long>? Costs = null,
        string[]? Rules = null,
        bool Background = false,
        int? QueueLimit = null,
        TimeSpan? Lease = null
    );

    internal sealed record Permitted(Guid Permit, TimeSpan Waited, TimeSpan Transit, TimeSpan? Lease);

    internal sealed record PermitId(Guid Permit);

    internal sealed record Completion(Guid Permit, PermitReport? Report = null);
}
