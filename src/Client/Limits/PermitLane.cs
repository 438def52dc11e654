using System.Runtime.InteropServices;
using Sluice.Cluster;

namespace Sluice.Limits;

/// <summary>
/// Puts one process's concurrent, like requests to a limit into one message: whatever comes while a message is under
/// way goes in the next. It hoards nothing. A request that is not granted at once, or whose message fails, then waits
/// in the ordinary way. Whoever goes that way gets a place in the limit's line, behind all who called earlier.
/// </summary>
internal sealed class PermitLane(ClusterCalls calls, string limit, PermitRequest like, Lines lines)
{
    private static readonly TimeSpan AnswerTime = TimeSpan.FromMilliseconds(500);

    /// <summary>While a limit has no room, asking this way first would only cost a caller its place.</summary>
    private static readonly TimeSpan Rest = TimeSpan.FromSeconds(2);

    private static readonly List<Asker> Nobody = [];

    private readonly IPermitBundles _bundles = calls.Grains.Get<IPermitBundles>(GrainTypes.Limit, limit);
    private readonly Lock _gate = new();
    private List<Asker> _gathered = [];
    private List<Asker> _underWay = Nobody;
    private List<Guid> _completed = [];

    /// <summary>What the last request was. It also speaks for a message that only completes.</summary>
    private PermitRequest _like = like;
    private long _restsUntil;
    private bool _sending;

    public IRateLimiterGrain Grain { get; } = calls.Grains.GetLimit(limit);

    private bool IsResting => calls.Clock.Background.Now.Ticks < Volatile.Read(ref _restsUntil);

    /// <returns>A permit; or a place in the line; or both, if the permit came too late to be used.</returns>
    public Task<(Permit? Permit, Place? Place)> AskAsync(PermitRequest request)
    {
        if (request.Costs is not null || IsResting)
            return Task.FromResult<(Permit?, Place?)>((null, PassBy(request.Id, isDelayed: false)));

        var asker = new Asker(request.Id);
        lock (_gate)
        {
            if (_gathered.Count > 0 && !HaveSameRules(request, _like))
                TurnAwayGathered();

            _like = request;
            _gathered.Add(asker);
            StartSending();
        }

        return asker.Task;
    }

    /// <summary>Gives a place to a request that does not go in a bundle.</summary>
    public Place PassBy(Guid id, bool isDelayed)
    {
        lock (_gate)
        {
            TurnAwayGathered();
            return lines.Join(limit, id, isDelayed);
        }
    }

    /// <summary>Puts its callers in the line, where the lane that replaces this one finds them.</summary>
    public void Close()
    {
        lock (_gate)
            TurnAwayGathered();
    }

    public void Complete(Guid id)
    {
        lock (_gate)
        {
            _completed.Add(id);
            StartSending();
        }
    }

    private static bool HaveSameRules(PermitRequest a, PermitRequest b) =>
        ReferenceEquals(a.Rules, b.Rules) || (a.Rules ?? []).SequenceEqual(b.Rules ?? []);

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
                var asked = bundle.Askers.ConvertAll(asker => asker.Id);
                var exchange = _bundles.ExchangeAsync(bundle.Like, Pack(asked), Pack(bundle.Completed));
                reply = await exchange.WaitAsync(AnswerTime, calls.Clock.Background.Provider);
            }
            catch (Exception)
            {
                // Each caller meets the failure again by itself, under the same id.
            }

            Answer(bundle.Askers, reply.Granted, reply.Transit, sentAt);
            await Task.Yield();
        }
    }

    /// <summary>Takes what has gathered. If there is nothing, the sending is over.</summary>
    private Bundle? TakeBundle()
    {
        lock (_gate)
        {
            if (_gathered.Count == 0 && _completed.Count == 0)
            {
                _sending = false;
                return null;
            }

            var inOrder = lines.LastOf(limit) is { } ahead ? _like with { After = ahead } : _like;
            var bundle = new Bundle(inOrder, _gathered, _completed);
            _underWay = _gathered;
            _gathered = [];
            _completed = [];
            return bundle;
        }
    }

    /// <summary>Gives the first callers their permits, and the others their places.</summary>
    private void Answer(List<Asker> askers, int granted, TimeSpan transit, TimeSpan sentAt)
    {
        var grant = new PermitGrant { Transit = transit };
        for (var i = 0; i < granted; i++)
            askers[i].Permit = NewPermit(askers[i].Id, grant, sentAt);

        var isShort = granted < askers.Count;
        if (isShort)
            Volatile.Write(ref _restsUntil, (calls.Clock.Background.Now + Rest).Ticks);

        var areStale = askers is [{ Permit.IsFresh: false }, ..];
        lock (_gate)
        {
            if (isShort || areStale)
                LineUp(askers);

            _underWay = Nobody;
            for (var i = 0; i < granted; i++)
                askers[i].SettlePlace(asksAgain: areStale);

            if (isShort)
                TurnAwayGathered();
        }

        foreach (var asker in askers)
            asker.Answer();
    }

    /// <summary>
    /// Sends those who wait for the next message the ordinary way, behind those of the message that is under way. Call
    /// it under the gate.
    /// </summary>
    private void TurnAwayGathered()
    {
        LineUp(_underWay);
        _underWay = Nobody;

        LineUp(_gathered);
        foreach (var asker in _gathered)
            asker.Answer();
        _gathered.Clear();
    }

    private void LineUp(List<Asker> askers)
    {
        foreach (var asker in askers)
            asker.Place ??= lines.Join(limit, asker.Id, isDelayed: true);
    }

    private Permit NewPermit(Guid id, PermitGrant grant, TimeSpan sentAt) =>
        new Permit(calls: calls, grain: Grain, limit: limit, id: id, grant: grant, grantedAt: sentAt) { Lane = this };

    /// <summary>What goes in one message.</summary>
    /// <param name="Like">What the new requests are, but for their ids.</param>
    /// <param name="Askers">Who makes them.</param>
    /// <param name="Completed">The ids of the permits whose calls are over.</param>
    private readonly record struct Bundle(PermitRequest Like, List<Asker> Askers, List<Guid> Completed);

    /// <summary>A caller that waits for the lane's answer.</summary>
    private sealed class Asker(Guid id)
        : TaskCompletionSource<(Permit?, Place?)>(TaskCreationOptions.RunContinuationsAsynchronously)
    {
        public Guid Id => id;

        public Permit? Permit { get; set; }

        public Place? Place { get; set; }

        /// <summary>One that has a permit keeps its place only to ask for another.</summary>
        public void SettlePlace(bool asksAgain)
        {
            if (asksAgain)
            {
                Place?.Renew();
                return;
            }

            Place?.Dispose();
            Place = null;
        }

        public void Answer() => SetResult((Permit, Place));
    }
}
