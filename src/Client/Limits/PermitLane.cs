using System.Runtime.InteropServices;
using Sluice.Cluster;

namespace Sluice.Limits;

/// <summary>
/// Puts one process's concurrent, like requests to a limit into one message: whatever comes while a message is under
/// way goes in the next. It hoards nothing. A request that is not granted at once, or whose message fails, then waits
/// in the ordinary way.
/// </summary>
internal sealed class PermitLane(ClusterCalls calls, string limit, PermitRequest like)
{
    private static readonly TimeSpan AnswerTime = TimeSpan.FromMilliseconds(500);

    /// <summary>While a limit has no room, asking this way first would only cost a caller its place.</summary>
    private static readonly TimeSpan Rest = TimeSpan.FromSeconds(2);

    private readonly IPermitBundles _bundles = calls.Grains.Get<IPermitBundles>(GrainTypes.Limit, limit);
    private readonly Lock _gate = new();
    private Bundle _next = Bundle.Empty();
    private long _restsUntil;
    private bool _sending;

    public IRateLimiterGrain Grain { get; } = calls.Grains.GetLimit(limit);

    public bool IsResting => calls.Clock.Background.Now.Ticks < Volatile.Read(ref _restsUntil);

    public Task<Permit?> AskAsync(Guid id)
    {
        TaskCompletionSource<Permit?> caller = new(TaskCreationOptions.RunContinuationsAsynchronously);
        lock (_gate)
        {
            _next.Asked.Add(id);
            _next.Callers.Add(caller);
            StartSending();
        }

        return caller.Task;
    }

    public void Complete(Guid id)
    {
        lock (_gate)
        {
            _next.Completed.Add(id);
            StartSending();
        }
    }

    private static byte[] Pack(List<Guid> ids) => MemoryMarshal.AsBytes(CollectionsMarshal.AsSpan(ids)).ToArray();

    /// <summary>Call it under the gate.</summary>
    private void StartSending()
    {
        if (_sending)
            return;

        _sending = true;
        using var flow = Awaits.WithoutContext();
        calls.Clock.Run(SendAsync).Ignore();
    }

    private async Task SendAsync()
    {
        while (TakeBundle() is { } bundle)
        {
            var sentAt = calls.Clock.Now;
            (int Granted, TimeSpan Transit) reply = default;
            try
            {
                var exchange = _bundles.ExchangeAsync(like, Pack(bundle.Asked), Pack(bundle.Completed));
                reply = await exchange.WaitAsync(AnswerTime, calls.Clock.Background.Provider);
            }
            catch (Exception)
            {
                // Each caller meets the failure again by itself, under the same id.
            }

            if (reply.Granted < bundle.Asked.Count)
                Volatile.Write(ref _restsUntil, (calls.Clock.Background.Now + Rest).Ticks);
            Answer(bundle, reply.Granted, reply.Transit, sentAt);
            await Task.Yield();
        }
    }

    /// <summary>Takes what has gathered. If there is nothing, the sending is over.</summary>
    private Bundle? TakeBundle()
    {
        lock (_gate)
        {
            if (_next.IsEmpty)
            {
                _sending = false;
                return null;
            }

            var bundle = _next;
            _next = Bundle.Empty();
            return bundle;
        }
    }

    /// <summary>Gives the first callers their permits, and the others null.</summary>
    private void Answer(Bundle bundle, int granted, TimeSpan transit, TimeSpan sentAt)
    {
        var grant = new PermitGrant { Transit = transit };
        for (var i = 0; i < bundle.Callers.Count; i++)
        {
            var permit = i < granted ? NewPermit(bundle.Asked[i], grant, sentAt) : null;
            bundle.Callers[i].SetResult(permit);
        }
    }

    private Permit NewPermit(Guid id, PermitGrant grant, TimeSpan sentAt) =>
        new Permit(calls: calls, grain: Grain, limit: limit, id: id, grant: grant, grantedAt: sentAt) { Lane = this };

    /// <summary>What goes in one message.</summary>
    /// <param name="Asked">The ids of the new requests.</param>
    /// <param name="Callers">Who waits for each of those.</param>
    /// <param name="Completed">The ids of the permits whose calls are over.</param>
    private readonly record struct Bundle(
        List<Guid> Asked,
        List<TaskCompletionSource<Permit?>> Callers,
        List<Guid> Completed
    )
    {
        public bool IsEmpty => Asked.Count == 0 && Completed.Count == 0;

        public static Bundle Empty() => new([], [], []);
    }
}
