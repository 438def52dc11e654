using Sluice.Cluster;
using Sluice.Jobs;

namespace Sluice;

/// <summary>
/// The way into Sluice. Take it from dependency injection after any of the <c>AddSluice</c> calls, and use it once the
/// host has started. It is thread-safe. It repeats calls through a failover, and throws
/// <see cref="SluiceUnavailableException"/> only when the cluster stays out of reach.
/// </summary>
public sealed class SluiceClient
{
    internal SluiceClient(ClusterCalls calls, Locks.OpenHolds holds, UserJson? json = null, OutboxWriter? outbox = null)
    {
        json ??= UserJson.Default;
        Locks = new LocksClient(calls, holds);
        Accounts = new AccountsClient(calls);
        Limits = new LimitsClient(calls);
        Calls = new CallsClient(calls, json);
        Jobs = new JobsClient(calls, json, outbox);
    }

    /// <summary>Locks by key.</summary>
    public LocksClient Locks { get; }

    /// <summary>Accounts, and money moved between them.</summary>
    public AccountsClient Accounts { get; }

    /// <summary>Rate limits.</summary>
    public LimitsClient Limits { get; }

    /// <summary>Single flight and batching.</summary>
    public CallsClient Calls { get; }

    /// <summary>Durable batch jobs.</summary>
    public JobsClient Jobs { get; }
}
