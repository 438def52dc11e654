using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Sluice.Cluster;

namespace Sluice.Http;

/// <summary>
/// Keys travel in bodies and queries, since a path cannot carry every key. The caller renews its own lease.
/// </summary>
internal static class LockRoutes
{
    public static void Map(IEndpointRouteBuilder locks)
    {
        locks.MapPost("/acquire", AcquireAsync).Produces<Acquired>();
        locks.MapPost("/renew", RenewAsync);
        locks.MapPost("/release", ReleaseAsync);
        locks.MapPost("/force-release", ForceReleaseAsync);
        locks.MapGet("", ListAsync);
        locks.MapGet("/status", GetStatusAsync);
        locks.MapGet("/current", IsCurrentAsync);
    }

    [EndpointSummary("Wait for a lock. 409 when the wait ends.")]
    private static async Task AcquireAsync(Api api, Body<LockAsk> body)
    {
        var ask = body.Value;
        var began = api.Calls.Clock.Now;
        var grain = api.Calls.Grains.GetLock(ask.Key);
        var request = NewRequest(ask, api.Context.Connection);
        var deadline = api.Deadline(ask.Wait);

        var (grant, grantedAt) = await api.Calls.WaitAsync(
            request,
            grain.AcquireAsync,
            GiveBackAsync,
            deadline,
            api.Token
        );
        if (!grant.Granted)
        {
            var wait = Duration.Format(ask.Wait.GetValueOrDefault());
            throw new SluiceConflictException($"The lock '{ask.Key}' was not free within {wait}.");
        }

        var acquired = new Acquired(
            Lease: request.Id,
            Token: grant.Token,
            WaitedMs: (long)(grantedAt - began).TotalMilliseconds,
            LeaseMs: (long)grant.Lease.TotalMilliseconds,
            Slot: grant.Slot,
            LastWriter: grant.LastWriter
        );
        await Grants.AnswerAsync(api, acquired, GiveBackAsync);

        Task GiveBackAsync() => grain.ReleaseAsync(request.Id);
    }

    [EndpointSummary("Extend a lease, counted from the sending of this request. 410 when it is gone.")]
    private static async Task<Json<Renewed>> RenewAsync(Api api, Body<LockLease> body)
    {
        var held = body.Value;
        var grains = api.Calls.Grains;
        var lease = await api.Calls.CallAsync(() => grains.GetLock(held.Key).RenewAsync(held.Lease), api.Token);
        if (lease is null)
            throw Grants.Gone($"The lease on '{held.Key}' is gone.");
        return new Renewed(lease.Value);
    }

    [EndpointSummary("Release a lock. Repeating it is harmless.")]
    private static Task ReleaseAsync(Api api, Body<LockLease> body)
    {
        var held = body.Value;
        var grains = api.Calls.Grains;
        return api.Calls.CallAsync(() => grains.GetLock(held.Key).ReleaseAsync(held.Lease), CancellationToken.None);
    }

    [EndpointSummary("Force a release, and wait until the holder knows or its lease has run out.")]
    private static async Task<Json<Released>> ForceReleaseAsync(Api api, Body<ForcedRelease> body)
    {
        var holders = await api.Sluice.Locks.ForceReleaseAsync(body.Value.Key, body.Value.Token, api.Token);
        return new Released(holders);
    }

    [EndpointSummary("The held keys, longest first.")]
    private static async Task<Json<Page<LockStatus>>> ListAsync(Api api, int? count)
    {
        var held = await api.Sluice.Locks.ListAsync(Api.Count(count), api.Token);
        return new Page<LockStatus>(held, Next: null);
    }

    [EndpointSummary("A key's holders and waiters.")]
    private static async Task<Json<LockStatus>> GetStatusAsync(Api api, string? key) =>
        await api.Sluice.Locks.GetStatusAsync(key!, api.Token);

    [EndpointSummary("Whether the holder with this token still has the key.")]
    private static async Task<Json<Currency>> IsCurrentAsync(Api api, string? key, long? token)
    {
        if (token is null)
            throw new ArgumentException("The parameter token is missing.");

        var isCurrent = await api.Sluice.Locks.IsCurrentAsync(key!, token.Value, api.Token);
        return new Currency(isCurrent);
    }

    private static LockRequest NewRequest(LockAsk ask, ConnectionInfo caller) =>
        new()
        {
            Lease = ask.Lease ?? LockRequest.DefaultLease,
            Mode = ask.Mode,
            Max = ask.Max,
            Weight = ask.Weight,
            Owner = ask.Owner,
            Label = ask.Label,
            Replaces = ask.Replaces,
            Machine = caller.RemoteIpAddress?.ToString(),
        };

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

    internal sealed record ForcedRelease(string Key, long? Token = null);

    internal sealed record Released(int Holders);

    internal sealed record Currency(bool Current);
}
