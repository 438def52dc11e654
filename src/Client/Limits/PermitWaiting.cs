using System.Collections.Concurrent;
using Sluice.Cluster;
using Sluice.Jobs;

namespace Sluice.Limits;

/// <summary>
/// Gets a permit in the cheapest way that has one: from the job attempt that the caller runs in, through a
/// <see cref="PermitLane"/>, or by waiting in the limit's queue.
/// </summary>
internal sealed class PermitWaiting(ClusterCalls calls)
{
    private const int MostLanes = 1024;

    /// <summary>After this many permits that came late, the next need only be within the transit allowance.</summary>
    private const int StaleBeforeLenient = 2;

    private const int MostStale = 5;

    private readonly ConcurrentDictionary<LaneKey, PermitLane> _lanes = [];
    private readonly Lines _interactiveLines = new();
    private readonly Lines _backgroundLines = new();

    /// <param name="limit">The limit's name.</param>
    /// <param name="options">What is asked for.</param>
    /// <param name="usualTimeout">How long to wait if the options do not say.</param>
    /// <param name="cancellationToken">Ends the wait.</param>
    public async Task<PermitAttempt> WaitAsync(
        string limit,
        PermitOptions options,
        TimeSpan usualTimeout,
        CancellationToken cancellationToken
    )
    {
        Require.Name(limit, "limit's name");
        cancellationToken.ThrowIfCancellationRequested();
        var deadline = calls.Deadline(options.Timeout ?? usualTimeout);
        var attempt = AttemptScope.Current;
        var request = options.NewRequest(inJob: attempt is not null);
        using var notRunning = attempt?.BeginWait();

        // From the attempt, for which the worker took a permit.
        var offered = attempt?.TakePermit(limit);
        if (offered is { IsFresh: true } && request is { Costs: null, Rules: null })
            return Granted(offered);

        // Through a lane, in one message with this process's other requests.
        var lane = LaneFor(limit, request);
        var (quick, kept) = offered is null ? await lane.AskAsync(request) : default;
        if (kept is null && quick is { IsFresh: true })
            return Granted(quick);

        using var place = kept ?? lane.PassBy(Ids.New(), isDelayed: true);
        request = request with { Id = place.Id, Ticket = offered?.Ticket ?? 0 };
        if (offered is not null)
            await GiveUpAsync(offered);
        if (quick is not null)
            await quick.ReturnAsync();

        // In the queue. A permit that was slow to arrive is swapped for a new one.
        var grain = lane.Grain;
        for (var stale = 0; stale < MostStale; stale++)
        {
            var id = request.Id;
            var (grant, grantedAt) = await calls.WaitAsync(
                request,
                grain.AcquireAsync,
                () => grain.ReturnAsync(id),
                deadline,
                cancellationToken,
                place
            );
            if (!grant.Granted)
                return new PermitAttempt(Permit: null, grant.RetryAfter);

            var permit = new Permit(
                calls: calls,
                grain: grain,
                limit: limit,
                id: id,
                grant: grant,
                grantedAt: grantedAt
            );
            if (permit.IsFresh)
                return Granted(permit);
            if (stale >= StaleBeforeLenient && calls.Clock.Now < grantedAt + grant.Transit)
                return Granted(permit);

            await permit.ReturnAsync();
            request = request with { Id = Ids.New(), Ticket = grant.Ticket };
        }

        throw new SluiceUnavailableException(
            $"The limit '{limit}' granted five permits, but each came too late to be used. "
                + "The cluster, its store or this process is overloaded."
        );
    }

    private static PermitAttempt Granted(Permit permit) => new(permit, RetryAfter: TimeSpan.Zero);

    /// <summary>An attempt's permit must not keep a concurrent slot that its own handler then waits for.</summary>
    private static Task GiveUpAsync(Permit offered) =>
        offered.IsFresh ? offered.ReturnAsync() : offered.DisposeAsync().AsTask();

    private PermitLane LaneFor(string limit, PermitRequest like)
    {
        var key = new LaneKey(limit, like.Background);
        if (_lanes.TryGetValue(key, out var lane))
            return lane;

        if (_lanes.Count >= MostLanes)
            CloseLanes();

        var lines = like.Background ? _backgroundLines : _interactiveLines;
        return _lanes.GetOrAdd(key, new PermitLane(calls, limit, like, lines));
    }

    private void CloseLanes()
    {
        foreach (var (_, lane) in _lanes)
            lane.Close();
        _lanes.Clear();
    }

    /// <summary>What the requests of one lane have in common: the queue that they would wait in.</summary>
    private readonly record struct LaneKey(string Limit, bool Background);
}
