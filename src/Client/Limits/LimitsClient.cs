using Sluice.Cluster;
using Sluice.Limits;

namespace Sluice;

/// <summary>Rate limits shared by the whole cluster. A limit is a name and a list of rules, such as <c>20/min</c>.</summary>
public sealed class LimitsClient
{
    private readonly ClusterCalls _calls;

    internal LimitsClient(ClusterCalls calls) => _calls = calls;

    /// <summary>Replaces a limit's rules, keeping its usage so far.</summary>
    /// <exception cref="ArgumentException">A rule cannot be read.</exception>
    public Task SetAsync(string limit, IEnumerable<string> rules, CancellationToken cancellationToken = default)
    {
        string[] texts = [.. Rule.ParseAll(rules).Select(rule => rule.Text)];
        return _calls.CallAsync(() => _calls.Grains.GetLimit(limit).SetRulesAsync(texts), cancellationToken);
    }

    /// <summary>Reads a limit's rules, their use and its queue.</summary>
    public Task<LimitStatus> GetStatusAsync(string limit, CancellationToken cancellationToken = default) =>
        _calls.CallAsync(() => _calls.Grains.GetLimit(limit).GetStatusAsync(), cancellationToken);

    /// <summary>Waits, in arrival order, for a permit. Make the call at once.</summary>
    /// <exception cref="QueueFullException">The limit has too many waiters.</exception>
    public async Task<Permit> AcquireAsync(string limit, CancellationToken cancellationToken = default) =>
        (await TryAcquireAsync(limit, Timeout.InfiniteTimeSpan, cancellationToken))!;

    /// <summary>Waits up to <paramref name="timeout"/> for a permit; gives null if there is none by then.</summary>
    /// <exception cref="QueueFullException">The limit has too many waiters.</exception>
    public async Task<Permit?> TryAcquireAsync(string limit, TimeSpan timeout = default, CancellationToken cancellationToken = default)
    {
        var grain = _calls.Grains.GetLimit(limit);
        var deadline = _calls.Deadline(timeout);
        var request = new PermitRequest();
        for (var stale = 0; ; stale++)
        {
            var id = request.Id;
            var (grant, grantedAt) = await _calls.WaitAsync(request, grain.AcquireAsync, () => grain.ReturnAsync(id), deadline, cancellationToken);
            if (!grant.Granted)
                return null;

            // A permit that was slow to arrive is swapped for a new one, but not for ever: every one may be as slow.
            var permit = new Permit(_calls, grain, limit, id, grantedAt + (grant.Transit / 2));
            if (permit.IsFresh || stale == 3)
                return permit;
            await permit.ReturnAsync();
            request = request with { Id = Guid.NewGuid(), Ticket = grant.Ticket };
        }
    }
}
