using Sluice.Time;

namespace Sluice.Cluster;

/// <summary>
/// The caller's side of every queued wait: rounds under one id, and giving back what arrives too late.
/// </summary>
internal static class Waiting
{
    private static readonly TimeSpan GiveBackTime = TimeSpan.FromSeconds(2);
    private static readonly TimeSpan LongestTimeout = TimeSpan.FromDays(36500);

    /// <summary>
    /// A round that only takes a place in the queue, so that those who must wait do not keep others from being sent.
    /// </summary>
    private static readonly TimeSpan JoiningRound = TimeSpan.FromMilliseconds(1);

    public static TimeSpan Deadline(this ClusterCalls calls, TimeSpan timeout)
    {
        if (timeout == Timeout.InfiniteTimeSpan || timeout > LongestTimeout)
            return Times.Never;

        if (timeout < TimeSpan.Zero)
        {
            throw new ArgumentOutOfRangeException(
                paramName: null,
                $"The timeout is negative ({timeout}). Use zero to try once, or Timeout.InfiniteTimeSpan."
            );
        }

        return calls.Clock.Now + timeout;
    }

    public static Task<(TReply Reply, TimeSpan GrantedAt)> WaitAsync<TRequest, TReply>(
        this ClusterCalls calls,
        TRequest request,
        Func<TRequest, Task<TReply>> ask,
        Func<Task> giveBack,
        TimeSpan deadline,
        CancellationToken cancellationToken,
        Place? place = null
    )
        where TRequest : WaitRequest
        where TReply : WaitReply =>
        calls.WaitAsync(request, ask, giveBack, deadline, calls.Clock, cancellationToken, place);

    /// <returns>The last reply, granted or not, and a time on that clock no later than its grant.</returns>
    public static async Task<(TReply Reply, TimeSpan GrantedAt)> WaitAsync<TRequest, TReply>(
        this ClusterCalls calls,
        TRequest request,
        Func<TRequest, Task<TReply>> ask,
        Func<Task> giveBack,
        TimeSpan deadline,
        Clock clock,
        CancellationToken cancellationToken,
        Place? place = null
    )
        where TRequest : WaitRequest
        where TReply : WaitReply
    {
        var mayBeQueued = false;
        try
        {
            TReply reply;
            TimeSpan grantedAt;
            using (place)
            {
                if (place is not null)
                    await place.AwaitTurnAsync(calls.Clock.Background, cancellationToken);

                cancellationToken.ThrowIfCancellationRequested();
                var firstRound = calls.NewWaits.RunAsync(() => AskAsync(FirstRound(calls)), cancellationToken);
                place?.SetOut();
                (reply, grantedAt) = await firstRound;
            }

            while (!reply.Granted && clock.Now < deadline)
            {
                request = request with { Ticket = reply.Ticket };
                (reply, grantedAt) = await AskAsync(LaterRound(reply.WaiterCount));
            }

            if (!reply.Granted)
                await calls.GiveBackAsync(giveBack);

            return (reply, grantedAt);
        }
        catch (Exception error) when (mayBeQueued && ClusterCalls.IsTransient(error))
        {
            await calls.GiveBackAsync(giveBack);
            throw;
        }

        Task<(TReply, TimeSpan)> AskAsync(TimeSpan longest)
        {
            var asked = request with { Wait = WithinDeadline(longest, deadline, clock) };
            mayBeQueued = true;
            return calls.CallAsync(
                async () =>
                {
                    var sentAt = clock.Now;
                    var reply = await ask(place?.After is { } ahead ? asked with { After = ahead } : asked);
                    return (reply, sentAt + reply.Waited);
                },
                asked.Wait,
                cancellationToken
            );
        }
    }

    /// <summary>
    /// Gives something back without holding its owner up for long. If the grain never hears of it, it expires.
    /// </summary>
    public static async Task GiveBackAsync(this ClusterCalls calls, Func<Task> giveBack)
    {
        var clock = calls.Clock.Background;
        var first = Begin(giveBack);
        var began = clock.Now;
        await first.WaitAsync(GiveBackTime, clock.Provider).ConfigureAwait(Awaits.Quietly);
        if (first.IsCompletedSuccessfully)
            return;

        first.Ignore();
        var repeating = calls.CallAsync(giveBack, CancellationToken.None);
        repeating.Ignore();

        var timeLeft = Times.Max(TimeSpan.Zero, GiveBackTime - (clock.Now - began));
        await repeating.WaitAsync(timeLeft, clock.Provider).ConfigureAwait(Awaits.Quietly);
    }

    private static TimeSpan FirstRound(ClusterCalls calls) =>
        calls.NewWaits.IsCrowded ? JoiningRound : ClusterCalls.Round;

    /// <summary>A long queue comes back less often, so that its rounds do not crowd out the work.</summary>
    private static TimeSpan LaterRound(int waiterCount)
    {
        var extra = TimeSpan.FromMilliseconds(waiterCount / 2);
        return Times.Min(ClusterCalls.Round + extra, WaitRequest.LongestRound);
    }

    private static TimeSpan WithinDeadline(TimeSpan round, TimeSpan deadline, Clock clock)
    {
        if (deadline == Times.Never)
            return round;

        return Times.Clamp(deadline - clock.Now, TimeSpan.Zero, round);
    }

    /// <summary>A client that has stopped throws at once.</summary>
    private static Task Begin(Func<Task> call)
    {
        try
        {
            return call();
        }
        catch (Exception error)
        {
            return Task.FromException(error);
        }
    }
}
