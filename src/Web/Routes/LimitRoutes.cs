using System.Collections.Concurrent;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Sluice.Cluster;

namespace Sluice.Http;

/// <summary>Over HTTP a limit must be made first, or have its rules declared, so that a misspelt name does not grant without limit.</summary>
internal sealed class LimitRoutes
{
    private const int MostKnown = 10_000;

    private readonly ConcurrentDictionary<string, bool> _known = [];

    public void Map(IEndpointRouteBuilder limits)
    {
        limits
            .MapGet("", async Task<Json<Page<LimitStatus>>> (Api api, string? search, int? skip, int? count) =>
                await api.ListAsync<LimitStatus>(GrainTypes.Limit, search, skip, count, async name =>
                    await api.Sluice.Limits.GetStatusAsync(name, api.Token)
                )
            )
            .WithSummary("The limits, newest first.");
        limits.MapGet("/{name}", GetAsync).WithSummary("A limit's rules, their use and its queue.");
        limits
            .MapGet("/{name}/trend", async Task<Json<Sample[]>> (Api api, string name) =>
                await api.GetTrendAsync(GrainTypes.Limit, name)
            )
            .WithSummary("The use of its fullest rule over the last minutes.");
        limits
            .MapPut("/{name}", async (Api api, string name, Body<LimitRules> body) =>
            {
                await api.Sluice.Limits.SetAsync(name, body.Value.Rules, api.Token);
                return await GetAsync(api, name);
            })
            .WithSummary("Make a limit, or replace its rules.");
        limits
            .MapPost("/{name}/pause", (Api api, string name) => ChangeAsync(api, name, api.Sluice.Limits.PauseAsync))
            .WithSummary("Grant nothing until it is resumed.");
        limits
            .MapPost("/{name}/resume", (Api api, string name) => ChangeAsync(api, name, api.Sluice.Limits.ResumeAsync))
            .WithSummary("End a pause, also the provider's.");
        limits
            .MapPost("/{name}/acquire", AcquireAsync)
            .Produces<Permitted>()
            .WithSummary("Wait for a permit. 429 with Retry-After when the wait ends.");
        limits
            .MapPost(
                "/{name}/renew",
                async Task<Json<LockRoutes.Renewed>> (Api api, string name, Body<PermitId> body) =>
                    new LockRoutes.Renewed(
                        await api.Calls.CallAsync(
                            () => api.Calls.Grains.GetLimit(name).RenewAsync(body.Value.Permit),
                            api.Token
                        ) ?? throw LockRoutes.Gone("The permit has no slot.")
                    )
            )
            .WithSummary("Keep a permit's slot under a concurrent rule. 410 when it is gone.");
        limits
            .MapPost("/{name}/complete", (Api api, string name, Body<Completion> body) =>
                api.Calls.CallAsync(
                    () =>
                        api.Calls.Grains.GetLimit(name).CompleteAsync(body.Value.Permit, body.Value.Report?.Checked()),
                    CancellationToken.None
                )
            )
            .WithSummary("Say that a permit's call is over, with what the provider said and what it cost.");
        limits
            .MapPost("/{name}/return", (Api api, string name, Body<PermitId> body) =>
                api.Calls.CallAsync(
                    () => api.Calls.Grains.GetLimit(name).ReturnAsync(body.Value.Permit),
                    CancellationToken.None
                )
            )
            .WithSummary("Give back a permit that was not used.");
    }

    private static async Task<Json<LimitStatus>> GetAsync(Api api, string name) =>
        await api.Sluice.Limits.GetStatusAsync(name, api.Token) is { Exists: true } limit
            ? limit
            : throw new SluiceNotFoundException($"There is no limit '{name}'. Make it with PUT, giving its rules.");

    private static async Task<Json<LimitStatus>> ChangeAsync(
        Api api,
        string name,
        Func<string, CancellationToken, Task> change
    )
    {
        await GetAsync(api, name);
        await change(name, api.Token);
        return await GetAsync(api, name);
    }

    private async Task AcquireAsync(Api api, string name, Body<PermitAsk> body)
    {
        var (ask, began, grain) = (body.Value, api.Calls.Clock.Now, api.Calls.Grains.GetLimit(name));
        if (ask.Rules is null or [] && !_known.ContainsKey(name))
        {
            await GetAsync(api, name);
            if (_known.Count >= MostKnown)
                _known.Clear();
            _known[name] = true;
        }

        var request = new PermitOptions
        {
            Costs = ask.Costs,
            Rules = ask.Rules,
            Background = ask.Background,
            QueueLimit = ask.QueueLimit,
            Lease = ask.Lease,
        }.NewRequest(inJob: false);
        var (grant, grantedAt) = await api.Calls.WaitAsync(
            request,
            grain.AcquireAsync,
            () => grain.ReturnAsync(request.Id),
            api.Deadline(ask.Wait),
            api.Token
        );
        if (!grant.Granted)
            throw new PermitRefusedException(
                $"The limit '{name}' had no permit within {Duration.Format(ask.Wait.GetValueOrDefault())}."
            )
            {
                RetryAfter = grant.RetryAfter,
            };
        await LockRoutes.AnswerAsync(
            api,
            new Permitted(request.Id, grantedAt - began, grant.Transit, grant.Lease),
            () => grain.CompleteAsync(request.Id, new() { Unanswered = true })
        );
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
