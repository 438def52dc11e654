using Sluice.Time;
using Sluice.Waiting;
using static System.FormattableString;

namespace Sluice.Calls;

/// <summary>
/// One handler's items, from their arrival until their results are forgotten. A new item is refused only if the room is
/// taken by what the handler has, or by what a caller still waits for. For use under one lock.
/// </summary>
internal sealed class BatchItems
{
    private const int MostResults = WaitQueue<CallRequest>.MostWaiters;
    private const double CharactersPerMebibyte = 1024 * 1024 / sizeof(char);

    /// <summary>How often a full batcher is searched for unsent items whose callers are gone.</summary>
    private static readonly TimeSpan SweepInterval = TimeSpan.FromSeconds(1);

    private readonly string _handler;
    private readonly long _mostCharacters;
    private readonly Clock _clock;
    private readonly WaitQueue<CallRequest> _unsent;
    private readonly BatchResults _results = new();
    private readonly EndedRequests _withdrawn = new();
    private readonly Dictionary<Guid, BatchItem> _byId = [];
    private long _characters;
    private TimeSpan _nextSweep;
    private bool _closed;

    public BatchItems(string handler, long mostCharacters, Clock clock)
    {
        _handler = handler;
        _mostCharacters = mostCharacters;
        _clock = clock;
        _unsent = new WaitQueue<CallRequest>("batch handler", handler, dropped => Forget(_byId[dropped.Id]));
    }

    public int UnsentCount => _unsent.Count;

    /// <summary>Whether every caller has been told its result, or is gone.</summary>
    public bool AreAllTold => _results.AreAllTold(Now);

    private bool IsFull => _characters > _mostCharacters;

    private bool NeedsRoom => IsFull || _results.Count > MostResults;

    private TimeSpan Now => _clock.Background.Now;

    public BatchItem? FindOldestUnsent() => _unsent.First(Now) is { } oldest ? _byId[oldest.Request.Id] : null;

    /// <summary>Takes no new items from now on.</summary>
    public void Close() => _closed = true;

    /// <summary>
    /// Begins a round, for a new item or one whose caller is coming back. Null if a new one is too late.
    /// </summary>
    public (BatchItem Item, long Ticket)? Arrive(CallRequest request)
    {
        _withdrawn.ThrowIfEnded(request.Id);
        if (_byId.TryGetValue(request.Id, out var known))
            return (known, known.Sent ? request.Ticket : JoinQueue(request));

        if (_closed)
            return null;

        MakeRoom();
        ThrowIfFull();

        var ticket = JoinQueue(request);
        var item = new BatchItem(request.Id, _clock.Now);
        _byId[request.Id] = item;
        Resize(item, request.Item!.Length);
        return (item, ticket);
    }

    /// <summary>Ends a round. Gives the item's result, if it has one by now.</summary>
    public CallResult? EndRound(CallRequest request, BatchItem item)
    {
        if (item.Sent)
        {
            _results.Tell(item, Now);
            return item.Result;
        }

        // A caller that only tried keeps no place in the queue.
        _unsent.EndRound(request, Now);
        if (!_unsent.Contains(item.Id))
            Forget(item);
        return null;
    }

    public void Withdraw(Guid id)
    {
        _withdrawn.Add(id);
        if (!_byId.TryGetValue(id, out var item))
            return;

        var isWithHandler = item is { Sent: true, Result: null };
        if (isWithHandler)
            item.Withdrawn = true;
        else
            Forget(item);
    }

    /// <summary>Takes the oldest items out of the queue, to be sent.</summary>
    public List<CallRequest> Take(int most)
    {
        List<CallRequest> batch = [];
        while (batch.Count < most && _unsent.First(Now) is { } oldest)
        {
            var request = oldest.Request;
            batch.Add(request);
            _byId[request.Id].Sent = true;
            _unsent.Remove(request.Id);
        }

        return batch;
    }

    /// <summary>Gives the item, whose rounds are yet to be woken.</summary>
    public BatchItem Finish(Guid id, CallResult result)
    {
        var item = _byId[id];
        item.Result = result;
        Resize(item, (result.Json ?? result.Error)?.Length ?? 0);

        if (item.Withdrawn)
            Forget(item);
        else
            _results.Add(item, Now);
        return item;
    }

    /// <summary>Gives when to call it again, on the background clock.</summary>
    public TimeSpan ForgetExpiredResults()
    {
        while (_results.FindExpired(Now) is { } expired)
            Forget(expired);
        return _results.NextExpiry;
    }

    private long JoinQueue(CallRequest request) => _unsent.Arrive(request, Now, _clock.UtcNow).Ticket;

    private void MakeRoom()
    {
        while (NeedsRoom && _results.FindSpare(Now) is { } spare)
            Forget(spare);

        if (IsFull && Now >= _nextSweep)
            ForgetAbandonedUnsent();
    }

    /// <summary>The queue drops these itself only at its head, which stands still while the handler is busy.</summary>
    private void ForgetAbandonedUnsent()
    {
        var now = Now;
        _nextSweep = now + SweepInterval;

        var abandoned = _byId.Values.Where(item => now >= _unsent.Find(item.Id)?.DropAt).ToList();
        abandoned.ForEach(Forget);
    }

    private void ThrowIfFull()
    {
        if (!IsFull)
            return;

        var size = Invariant($"{_mostCharacters / CharactersPerMebibyte:0.###} MiB");
        throw new QueueFullException(
            $"The batch handler '{_handler}' has {size} of items and results waiting already. Try again later."
        );
    }

    private void Resize(BatchItem item, int characters)
    {
        _characters += characters - item.Characters;
        item.Characters = characters;
    }

    /// <summary>An item that was forgotten before may have come again under its id, and that one stays.</summary>
    private void Forget(BatchItem item)
    {
        if (_byId.GetValueOrDefault(item.Id) != item)
            return;

        _byId.Remove(item.Id);
        _unsent.Remove(item.Id);
        BatchResults.Remove(item);
        _characters -= item.Characters;
    }
}
