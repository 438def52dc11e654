using System.Threading.RateLimiting;
using Sluice.Catalogue;
using Sluice.Cluster;
using Sluice.Limits;

namespace Sluice;

/// <summary>
/// Rate limits shared by the whole cluster. A limit is a name and a list of rules, such as <c>20/min</c>. Asking for a
/// permit throws <see cref="ArgumentException"/> if the request could never fit a rule, and
/// <see cref="QueueFullException"/> if the limit has 100,000 waiters. While the cluster cannot be reached, no permit is
/// granted.
/// </summary>
public sealed class LimitsClient
{
    private readonly ClusterCalls _calls;
    private readonly PermitWaiting _waiting;

    internal LimitsClient(ClusterCalls calls)
    {
        _calls = calls;
        _waiting = new PermitWaiting(calls);
    }

    /// <summary>
    /// Replaces a limit's rules, keeping its usage so far. They outrank the rules that callers have declared until now.
    /// </summary>
    /// <exception cref="ArgumentException">A rule cannot be read.</exception>
    public Task SetAsync(string limit, IEnumerable<string> rules, CancellationToken cancellationToken = default)
    {
        var spelt = Rule.Spell(rules);
        return _calls.CommandAsync(
            command => _calls.Grains.GetLimit(limit).SetRulesAsync(spelt, command),
            cancellationToken
        );
    }

    /// <summary>
    /// Grants nothing until <see cref="ResumeAsync"/>, also after a restart. Callers keep their places.
    /// </summary>
    public Task PauseAsync(string limit, CancellationToken cancellationToken = default) =>
        _calls.CommandAsync(_calls.Grains.GetLimit(limit).PauseAsync, cancellationToken);

    /// <summary>Ends a pause, also one that the provider asked for.</summary>
    public Task ResumeAsync(string limit, CancellationToken cancellationToken = default) =>
        _calls.CommandAsync(_calls.Grains.GetLimit(limit).ResumeAsync, cancellationToken);

    /// <summary>Reads a limit's rules, their use and its queue. A name that was never used has no rules.</summary>
    public Task<LimitStatus> GetStatusAsync(string limit, CancellationToken cancellationToken = default) =>
        _calls.CallAsync(() => _calls.Grains.GetLimit(limit).GetStatusAsync(), cancellationToken);

    /// <summary>Lists every limit, newest first.</summary>
    public IAsyncEnumerable<LimitStatus> ListAsync(CancellationToken cancellationToken = default) =>
        _calls.ListAsync<LimitStatus>(
            GrainTypes.Limit,
            async limit => await GetStatusAsync(limit, cancellationToken),
            cancellationToken
        );

    /// <summary>Waits, in arrival order, for a permit. Make the call at once.</summary>
    public Task<Permit> AcquireAsync(string limit, CancellationToken cancellationToken = default) =>
        AcquireAsync(limit, PermitOptions.Default, cancellationToken);

    /// <summary>Waits, in arrival order, for a permit. Make the call at once.</summary>
    /// <exception cref="PermitRefusedException">The timeout passed, or the queue limit is reached.</exception>
    public async Task<Permit> AcquireAsync(
        string limit,
        PermitOptions options,
        CancellationToken cancellationToken = default
    )
    {
        var (permit, retryAfter) = await _waiting.WaitAsync(
            limit,
            options,
            Timeout.InfiniteTimeSpan,
            cancellationToken
        );
        if (permit is not null)
            return permit;

        var timeout = Duration.Format(options.Timeout.GetValueOrDefault());
        var message =
            $"The limit '{limit}' had no permit within {timeout}. Try again in {Duration.Format(retryAfter)}.";
        throw new PermitRefusedException(message) { RetryAfter = retryAfter };
    }

    /// <summary>
    /// Takes a permit if there is one within the timeout, which is zero by default; otherwise says when to try again.
    /// </summary>
    public async Task<PermitAttempt> TryAcquireAsync(
        string limit,
        PermitOptions? options = null,
        CancellationToken cancellationToken = default
    )
    {
        try
        {
            return await _waiting.WaitAsync(limit, options ?? PermitOptions.Default, TimeSpan.Zero, cancellationToken);
        }
        catch (PermitRefusedException refused)
        {
            return new PermitAttempt(Permit: null, refused.RetryAfter);
        }
    }

    /// <summary>
    /// Makes a limiter for Polly, ASP.NET Core and others. Its <c>AttemptAcquire</c> cannot ask the cluster without
    /// blocking, so it grants nothing; use <c>AcquireAsync</c>, as they do. If the cluster cannot be reached, the lease
    /// is a failed one.
    /// </summary>
    public RateLimiter CreateRateLimiter(string limit, PermitOptions? options = null)
    {
        Require.Name(limit, "limit's name");
        return new ClusterRateLimiter(this, _calls.Clock, limit, options ?? PermitOptions.Default);
    }

    /// <summary>
    /// Like <see cref="CreateRateLimiter"/>, with a limit named <c>limit:partition</c> for each partition. Declare
    /// their rules in the options.
    /// </summary>
    public PartitionedRateLimiter<TResource> CreatePartitionedRateLimiter<TResource>(
        string limit,
        Func<TResource, string> partition,
        PermitOptions? options = null
    )
    {
        Require.Name(limit, "limit's name");
        return PartitionedRateLimiter.Create<TResource, string>(PartitionOf);

        RateLimitPartition<string> PartitionOf(TResource resource)
        {
            var name = Partitions.Name(limit, partition(resource), isSecret: false);
            return RateLimitPartition.Get(name, key => CreateRateLimiter(key, options));
        }
    }
}
