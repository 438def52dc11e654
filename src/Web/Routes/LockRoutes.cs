using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Sluice.Cluster;

namespace Sluice.Http;

/// <summary>Keys travel in bodies and queries, since a path cannot carry every key. The caller renews its own lease.</summary>
internal static class LockRoutes
{
    public static void Map(IEndpointRouteBuilder locks)
    {
        locks
            .MapPost("/acquire", AcquireAsync)
            .Produces<Acquired>()
            .WithSummary("Wait for a lock. 409 when the wait ends.");
        locks
            .MapPost("/renew", async Task<Json<Renewed>> (Api api, Body<LockLease> body) =>
                new Renewed(
                    await api.Calls.CallAsync(
                        () => api.Calls.Grains.GetLock(body.Value.Key).RenewAsync(body.Value.Lease),
                        api.Token
                    ) ?? throw Gone($"The lease on '{body.Value.Key}' is gone.")
                )
            )
            .WithSummary("Extend a lease, counted from the sending of this request. 410 when it is gone.");
        locks
            .MapPost("/release", (Api api, Body<LockLease> body) =>
                api.Calls.CallAsync(
                    () => api.Calls.Grains.GetLock(body.Value.Key).ReleaseAsync(body.Value.Lease),
                    CancellationToken.None
                )
            )
            .WithSummary("Release a lock. Repeating it is harmless.");
        locks
            .MapPost("/force-release", async Task<Json<Released>> (Api api, Body<ForcedRelease> body) =>
                new Released(await api.Sluice.Locks.ForceReleaseAsync(body.Value.Key, body.Value.Token, api.Token))
            )
            .WithSummary("Force a release, and wait until the holder knows or its lease has run out.");
        locks
            .MapGet("", async Task<Json<Page<LockStatus>>> (Api api, int? count) =>
                new Page<LockStatus>(await api.Sluice.Locks.ListAsync(Api.Count(count), api.Token), null)
            )
            .WithSummary("The held keys, longest first.");
        locks
            .MapGet("/status", async Task<Json<LockStatus>> (Api api, string? key) =>
                await api.Sluice.Locks.GetStatusAsync(key!, api.Token)
            )
            .WithSummary("A key's holders and waiters.");
        locks
            .MapGet("/current", async Task<Json<Currency>> (Api api, string? key, long? token) =>
                new Currency(
                    await api.Sluice.Locks.IsCurrentAsync(
                        key!,
                        token ?? throw new ArgumentException("The parameter token is missing."),
                        api.Token
                    )
                )
            )
            .WithSummary("Whether the holder with this token still has the key.");
    }

    public static BadHttpRequestException Gone(string message) => new(message, StatusCodes.Status410Gone);

    /// <summary>Answers with a grant. If the caller has hung up meanwhile, nobody owns it, so it is given back.</summary>
    public static async Task AnswerAsync<T>(Api api, T grant, Func<Task> giveBack)
    {
        await new Json<T>(grant).ExecuteAsync(api.Context);
        if (!api.Token.IsCancellationRequested)
            return;
        api.Context.Abort();
        await api.Calls.GiveBackAsync(giveBack);
    }

    private static async Task AcquireAsync(Api api, Body<LockAsk> body)
    {
        var (ask, began) = (body.Value, api.Calls.Clock.Now);
        var grain = api.Calls.Grains.GetLock(ask.Key);
        var request = new LockRequest
        {
            Lease = ask.Lease ?? LockRequest.DefaultLease,
            Mode = ask.Mode,
            Max = ask.Max,
            Weight = ask.Weight,
            Owner = ask.Owner,
            Label = ask.Label,
            Replaces = ask.Replaces,
            Machine = api.Context.Connection.RemoteIpAddress?.ToString(),
        };
        var (grant, grantedAt) = await api.Calls.WaitAsync(
            request,
            grain.AcquireAsync,
            () => grain.ReleaseAsync(request.Id),
            api.Deadline(ask.Wait),
            api.Token
        );
        if (!grant.Granted)
            throw new SluiceConflictException(
                $"The lock '{ask.Key}' was not free within {Duration.Format(ask.Wait.GetValueOrDefault())}."
            );
        await AnswerAsync(
            api,
            new Acquired(
                request.Id,
                grant.Token,
                (long)(grantedAt - began).TotalMilliseconds,
                (long)grant.Lease.TotalMilliseconds,
                grant.Slot,
                grant.LastWriter
            ),
            () => grain.ReleaseAsync(request.Id)
        );
    }

    internal sealed record LockAsk(
        string Key,
        TimeSpan? Wait = null,
        TimeSpan? Lease = null,
        LockMode Mode = default,
        int Max = 1,
        int Weight = 1,
        string? Owner = null,
        string? Label = null,
        Guid? Replaces = null
    );

    internal sealed record Acquired(Guid Lease, long Token, long WaitedMs, long LeaseMs, int Slot, long LastWriter);

    internal sealed record LockLease(string Key, Guid Lease);

    internal sealed record Renewed(TimeSpan Lease);

    internal sealed record ForcedRelease(string Key, long? Token = null);

    internal sealed record Released(int Holders);

    internal sealed record Currency(bool Current);
}
