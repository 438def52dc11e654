using System.Collections.Concurrent;
using System.Threading.RateLimiting;
using Sluice.Catalogue;
using Sluice.Cluster;
using Sluice.Jobs;
using Sluice.Limits;

namespace Sluice;

/// <summary>
/// Rate limits shared by the whole cluster. A limit is a name and a list of rules, such as <c>20/min</c>. Asking for a permit throws
/// <see cref="ArgumentException"/> if the request could never fit a rule, and <see cref="QueueFullException"/> if the limit has
/// 100,000 waiters. While the cluster cannot be reached, no permit is granted.
/// </summary>
public sealed class LimitsClient
{
    private const int MostLanes = 1024;

    private readonly ClusterCalls _calls;
    private readonly ConcurrentDictionary<
        (string Limit, IReadOnlyList<string>? Rules, bool Background),
        PermitLane
    > _lanes = [];

    internal LimitsClient(ClusterCalls calls) => _calls = calls;

    /// <summary>Replaces a limit's rules, keeping its usage so far. They outrank the rules that callers have declared until now.</summary>
    /// <exception cref="ArgumentException">A rule cannot be read.</exception>
    public Task SetAsync(string limit, IEnumerable<string> rules, CancellationToken cancellationToken = default)
    {
        var spelt = Rule.Spell(rules);
        return _calls.CommandAsync(
            command => _calls.Grains.GetLimit(limit).SetRulesAsync(spelt, command),
            cancellationToken
        );
    }

    /// <summary>Grants nothing until <see cref="ResumeAsync"/>, also after a restart. Callers keep their places.</summary>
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
        var (permit, retryAfter) = await WaitAsync(limit, options, Timeout.InfiniteTimeSpan, cancellationToken);
        return permit
            ?? throw new PermitRefusedException(
                $"The limit '{limit}' had no permit within {Duration.Format(options.Timeout.GetValueOrDefault())}. Try again in {Duration.Format(retryAfter)}."
            )
            {
                RetryAfter = retryAfter,
            };
    }

    /// <summary>Takes a permit if there is one within the timeout, which is zero by default; otherwise says when to try again.</summary>
    public async Task<PermitAttempt> TryAcquireAsync(
        string limit,
        PermitOptions? options = null,
        CancellationToken cancellationToken = default
    )
    {
        try
        {
            return await WaitAsync(limit, options ?? PermitOptions.Default, TimeSpan.Zero, cancellationToken);
        }
        catch (PermitRefusedException refused)
        {
            return new(null, refused.RetryAfter);
        }
    }

    /// <summary>
    /// Makes a limiter for Polly, ASP.NET Core and others. Its <c>AttemptAcquire</c> cannot ask the cluster without blocking, so it
    /// grants nothing; use <c>AcquireAsync</c>, as they do. If the cluster cannot be reached, the lease is a failed one.
    /// </summary>
    public RateLimiter CreateRateLimiter(string limit, PermitOptions? options = null) =>
        new ClusterRateLimiter(
            this,
            _calls.Clock,
            Require.Name(limit, "limit's name"),
            options ?? PermitOptions.Default
        );

    /// <summary>Like <see cref="CreateRateLimiter"/>, with a limit named <c>limit:partition</c> for each partition. Declare their rules in the options.</summary>
    public PartitionedRateLimiter<TResource> CreatePartitionedRateLimiter<TResource>(
        string limit,
        Func<TResource, string> partition,
        PermitOptions? options = null
    )
    {
        Require.Name(limit, "limit's name");
        return PartitionedRateLimiter.Create<TResource, string>(resource =>
            RateLimitPartition.Get(Partitions.Name(limit, partition(resource), isSecret: false), name =>
                CreateRateLimiter(name, options)
            )
        );
    }

    private PermitLane LaneFor(string limit, PermitRequest like)
    {
        if (_lanes.TryGetValue((limit, like.Rules, like.Background), out var lane))
            return lane;
        if (_lanes.Count >= MostLanes)
            _lanes.Clear();
        return _lanes.GetOrAdd((limit, like.Rules, like.Background), new PermitLane(_calls, limit, like));
    }

    private async Task<PermitAttempt> WaitAsync(
        string limit,
        PermitOptions options,
        TimeSpan usualTimeout,
        CancellationToken cancellationToken
    )
    {
        Require.Name(limit, "limit's name");
        cancellationToken.ThrowIfCancellationRequested();
        var deadline = _calls.Deadline(options.Timeout ?? usualTimeout);
        var attempt = AttemptScope.Current;
        var request = options.NewRequest(inJob: attempt is not null);
        using var notRunning = attempt?.BeginWait();
        if (attempt?.TakePermit(limit) is { } offered)
        {
            if (offered.IsFresh && request is { Costs: null, Rules: null })
                return new(offered, default);

            // It must not keep a concurrent slot that its own handler then waits for.
            await (offered.IsFresh ? offered.ReturnAsync() : offered.DisposeAsync().AsTask());
            request = request with { Ticket = offered.Ticket };
        }

        if (
            request is { Costs: null, Ticket: 0 }
            && LaneFor(limit, request) is { IsResting: false } lane
            && await lane.AskAsync(request.Id) is { } quick
        )
        {
            if (quick.IsFresh)
                return new(quick, default);
            await quick.ReturnAsync();
            request = request with { Id = Ids.New() };
        }

        var grain = _calls.Grains.GetLimit(limit);
        for (var stale = 0; stale < 5; stale++)
        {
            var id = request.Id;
            var (grant, grantedAt) = await _calls.WaitAsync(
                request,
                grain.AcquireAsync,
                () => grain.ReturnAsync(id),
                deadline,
                cancellationToken
            );
            if (!grant.Granted)
                return new(null, grant.RetryAfter);

            // A permit that was slow to arrive is swapped for a new one. After a few, it need only be within the allowance.
            var permit = new Permit(_calls, grain, limit, id, grant, grantedAt);
            if (permit.IsFresh || (stale >= 2 && _calls.Clock.Now < grantedAt + grant.Transit))
                return new(permit, default);
            await permit.ReturnAsync();
            request = request with { Id = Ids.New(), Ticket = grant.Ticket };
        }

        throw new SluiceUnavailableException(
            $"The limit '{limit}' granted five permits, but each came too late to be used. The cluster, its store or this process is overloaded."
        );
    }
}
