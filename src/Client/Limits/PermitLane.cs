using System.Runtime.InteropServices;
using Sluice.Cluster;

namespace Sluice.Limits;

/// <summary>
/// Puts one process's concurrent, like requests to a limit into one message: whatever comes while a message is under way goes in
/// the next. It hoards nothing. A request that is not granted at once, or whose message fails, then waits in the ordinary way.
/// </summary>
internal sealed class PermitLane(ClusterCalls calls, string limit, PermitRequest like)
{
    private static readonly TimeSpan AnswerTime = TimeSpan.FromMilliseconds(500);

    /// <summary>While a limit has no room, asking this way first would only cost a caller its place.</summary>
    private static readonly TimeSpan Rest = TimeSpan.FromSeconds(2);

    private readonly IPermitBundles _bundles = calls.Grains.Get<IPermitBundles>(GrainTypes.Limit, limit);
    private readonly Lock _gate = new();
    private List<Guid> _asked = [];
    private List<Guid> _completed = [];
    private List<TaskCompletionSource<Permit?>> _callers = [];
    private long _restsUntil;
    private bool _sending;

    public IRateLimiterGrain Grain { get; } = calls.Grains.GetLimit(limit);

    public bool IsResting => calls.Clock.Background.Now.Ticks < Volatile.Read(ref _restsUntil);

    public Task<Permit?> AskAsync(Guid id)
    {
        TaskCompletionSource<Permit?> caller = new(TaskCreationOptions.RunContinuationsAsynchronously);
        lock (_gate)
        {
            _asked.Add(id);
            _callers.Add(caller);
            Send();
        }

        return caller.Task;
    }

    public void Complete(Guid id)
    {
        lock (_gate)
        {
            _completed.Add(id);
            Send();
        }
    }

    private static byte[] Pack(List<Guid> ids) => MemoryMarshal.AsBytes(CollectionsMarshal.AsSpan(ids)).ToArray();

    private void Send()
    {
        if (_sending)
            return;
        _sending = true;
        using var flow = Awaits.WithoutContext();
        calls.Clock.Run(SendAsync).Ignore();
    }

    private async Task SendAsync()
    {
        for (; ; await Task.Yield())
        {
            List<Guid> asked,
                completed;
            List<TaskCompletionSource<Permit?>> callers;
            lock (_gate)
            {
                if (!(_sending = _asked.Count + _completed.Count > 0))
                    return;
                (asked, completed, callers, _asked, _completed, _callers) = (_asked, _completed, _callers, [], [], []);
            }

            var (sent, reply) = (calls.Clock.Now, (Granted: 0, Transit: TimeSpan.Zero));
            try
            {
                reply = await _bundles
                    .ExchangeAsync(like, Pack(asked), Pack(completed))
                    .WaitAsync(AnswerTime, calls.Clock.Background.Provider);
            }
            catch (Exception)
            {
                // Each caller meets the failure again by itself, under the same id.
            }

            if (reply.Granted < asked.Count)
                Volatile.Write(ref _restsUntil, (calls.Clock.Background.Now + Rest).Ticks);
            var grant = new PermitGrant { Transit = reply.Transit };
            for (var i = 0; i < callers.Count; i++)
                callers[i]
                    .SetResult(
                        i < reply.Granted ? new(calls, Grain, limit, asked[i], grant, sent) { Lane = this } : null
                    );
        }
    }
}
