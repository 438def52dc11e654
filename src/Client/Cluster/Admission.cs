namespace Sluice.Cluster;

/// <summary>
/// Bounds the new work that one process has under way. More would only wait in the cluster, where it is repeated, times
/// out, and holds up the renewals of leases. The rest waits here, in arrival order.
/// </summary>
/// <param name="what">What is asked for, for messages.</param>
internal sealed class Admission(string what)
{
    public const int MostUnderWay = 512;
    public const int MostWaiting = 100_000;

    private readonly SemaphoreSlim _room = new(MostUnderWay);
    private volatile SluiceUnavailableException? _outage;
    private int _answers;
    private int _waiting;

    /// <summary>Whether half of the room is taken.</summary>
    public bool IsCrowded => _room.CurrentCount < MostUnderWay / 2;

    /// <exception cref="QueueFullException">Too many wait already.</exception>
    public async Task<T> RunAsync<T>(Func<Task<T>> call, CancellationToken cancellationToken)
    {
        if (!_room.Wait(0, CancellationToken.None))
            await QueueAsync(cancellationToken);

        var answersBefore = Volatile.Read(ref _answers);
        try
        {
            var answer = await call();
            Interlocked.Increment(ref _answers);
            return answer;
        }
        catch (SluiceUnavailableException error) when (answersBefore == Volatile.Read(ref _answers))
        {
            // Nothing was answered for as long as this call was repeated. Those who waited meanwhile need not find that
            // out in turn.
            _outage = error;
            throw;
        }
        finally
        {
            _room.Release();
        }
    }

    private async Task QueueAsync(CancellationToken cancellationToken)
    {
        var outageBefore = _outage;
        try
        {
            var waiting = Interlocked.Increment(ref _waiting);
            if (waiting > MostWaiting)
            {
                throw new QueueFullException(
                    $"This process has {MostWaiting} {what} waiting to be sent. This one was not sent; try again later."
                );
            }

            await _room.WaitAsync(cancellationToken);
        }
        finally
        {
            Interlocked.Decrement(ref _waiting);
        }

        var outage = _outage;
        if (outage is null || outage == outageBefore)
            return;

        _room.Release();
        throw new SluiceUnavailableException(outage.Message, outage);
    }
}
