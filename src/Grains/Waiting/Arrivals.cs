using Sluice.Time;

namespace Sluice.Waiting;

/// <summary>
/// Lets one process's requests in by the order of their calls. A request that has overtaken the one that it comes
/// <see cref="WaitRequest.After"/> is held for it. That one may have been lost, so only briefly.
/// </summary>
/// <param name="parked">The grain's calls. A held one parks under the id that it waits for.</param>
/// <param name="clock">The clock of the rounds.</param>
/// <param name="isPresent">Whether a request waits or has been granted, however long ago it came.</param>
internal sealed class Arrivals(ParkedCalls parked, Clock clock, Func<Guid, bool> isPresent)
{
    private const int Remembered = 1024;

    private static readonly TimeSpan LongestHold = TimeSpan.FromSeconds(1);

    /// <summary>
    /// How much longer a request is held if the one ahead is held too, so that they give up in order.
    /// </summary>
    private static readonly TimeSpan ExtraHold = TimeSpan.FromMilliseconds(400);

    /// <summary>A round of no length would only try, and not take a place.</summary>
    private static readonly TimeSpan ShortestRound = TimeSpan.FromMilliseconds(1);

    private readonly HashSet<Guid> _recent = [];
    private readonly Queue<Guid> _order = [];
    private HashSet<Guid>? _held;

    /// <summary>Holds the request if it is early. Call <see cref="Note"/> next.</summary>
    /// <returns>The request as it is queued and stored: naming no other, and with what is left of its round.</returns>
    public ValueTask<TRequest> AwaitTurnAsync<TRequest>(TRequest request)
        where TRequest : WaitRequest
    {
        if (request.After is not { } ahead)
            return ValueTask.FromResult(request);

        var plain = request with { After = null };
        return HasCome(ahead) ? ValueTask.FromResult(plain) : HoldAsync(plain, ahead);
    }

    /// <summary>The request is let in, in this turn of the grain, whatever then becomes of it.</summary>
    public void Note(Guid id)
    {
        if (!_recent.Add(id))
            return;

        _order.Enqueue(id);
        if (_order.Count > Remembered)
            _recent.Remove(_order.Dequeue());

        parked.Wake(id);
    }

    private bool HasCome(Guid id) => _recent.Contains(id) || isPresent(id);

    private async ValueTask<TRequest> HoldAsync<TRequest>(TRequest request, Guid ahead)
        where TRequest : WaitRequest
    {
        var began = clock.Now;
        _held ??= [];
        _held.Add(request.Id);
        try
        {
            await parked.ParkUntilAsync(ahead, LongestHold, () => HasCome(ahead));
            if (_held.Contains(ahead))
                await parked.ParkUntilAsync(ahead, ExtraHold, () => HasCome(ahead));
        }
        finally
        {
            _held.Remove(request.Id);
        }

        if (request.Wait == TimeSpan.Zero)
            return request;

        var timeLeft = request.Wait - (clock.Now - began);
        return request with { Wait = Times.Max(timeLeft, ShortestRound) };
    }
}
