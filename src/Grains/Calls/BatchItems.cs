using Sluice.Time;
using Sluice.Waiting;

namespace Sluice.Calls;

/// <summary>What has become of one item.</summary>
internal sealed class BatchItem(TimeSpan addedAt)
{
    public TimeSpan AddedAt => addedAt;

    public TaskCompletionSource<CallResult> Done { get; } = new(TaskCreationOptions.RunContinuationsAsynchronously);

    /// <summary>The length of the item, and later of its result.</summary>
    public int Characters { get; set; }

    public bool Sent { get; set; }

    /// <summary>Whether a reply has carried its result.</summary>
    public bool Told { get; set; }

    public TimeSpan DoneAt { get; set; }
}

/// <summary>
/// One handler's items, from their arrival until their results are forgotten. For use under one lock.
/// </summary>
internal sealed class BatchItems
{
    private const long MostCharacters = 32 * 1024 * 1024;
    private const int MostResults = WaitQueue<CallRequest>.MostWaiters;

    /// <summary>How long a result is kept for a caller whose reply was lost.</summary>
    private static readonly TimeSpan ResultLife = TimeSpan.FromSeconds(45);

    private readonly string _handler;
    private readonly Clock _clock;
    private readonly WaitQueue<CallRequest> _unsent;
    private readonly EndedRequests _withdrawn = new();
    private readonly Dictionary<Guid, BatchItem> _byId = [];
    private readonly Queue<(Guid Id, TimeSpan At)> _finished = [];
    private long _characters;
    private bool _closed;

    public BatchItems(string handler, Clock clock)
    {
        _handler = handler;
        _clock = clock;
        _unsent = new WaitQueue<CallRequest>("batch handler", handler, dropped => Forget(dropped.Id));
    }

    public int UnsentCount => _unsent.Count;

    /// <summary>Whether every caller has been told its result, or is gone.</summary>
    public bool AreAllTold => _byId.Values.All(item => item.Told || Now > item.DoneAt + WaitQueue<CallRequest>.Grace);

    private bool IsFull => _characters > MostCharacters;

    private TimeSpan Now => _clock.Background.Now;

    public BatchItem? FindOldestUnsent() => _unsent.First(Now) is { } oldest ? _byId[oldest.Request.Id] : null;

    /// <summary>Takes no new items from now on.</summary>
    public void Close() => _closed = true;

    /// <summary>
    /// Begins a round, for a new item or one whose caller is coming back. Null if a new one is too late.
    /// </summary>
    public (BatchItem Item, long Ticket)? Arrive(CallRequest request)
    {
        ForgetOldResults();
        _withdrawn.ThrowIfEnded(request.Id);

        if (_byId.TryGetValue(request.Id, out var known))
            return (known, known.Sent ? request.Ticket : JoinQueue(request));

        if (_closed)
            return null;
        if (IsFull)
        {
            throw new QueueFullException(
                $"The batch handler '{_handler}' has 64 MiB of items waiting already. Try again later."
            );
        }

        var ticket = JoinQueue(request);
        var item = new BatchItem(_clock.Now);
        _byId[request.Id] = item;
        Resize(item, request.Item!.Length);
        return (item, ticket);
    }

    /// <summary>Ends a round. Gives the item's result, if it has one by now.</summary>
    public CallResult? EndRound(CallRequest request, BatchItem item)
    {
        _unsent.EndRound(request, Now);
        if (!item.Done.Task.IsCompleted)
            return null;

        item.Told = true;
        return item.Done.Task.Result;
    }

    public void Withdraw(Guid id)
    {
        _withdrawn.Add(id);
        if (_unsent.Remove(id))
            Forget(id);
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

    public void Finish(Guid id, CallResult result)
    {
        var item = _byId[id];
        Resize(item, result.Json?.Length ?? 0);
        item.DoneAt = Now;
        _finished.Enqueue((id, item.DoneAt));
        item.Done.SetResult(result);
    }

    private long JoinQueue(CallRequest request) => _unsent.Arrive(request, Now, _clock.UtcNow).Ticket;

    private void ForgetOldResults()
    {
        while (_finished.TryPeek(out var oldest) && MayForget(oldest.Id, oldest.At))
        {
            _finished.Dequeue();
            Forget(oldest.Id);
        }
    }

    private bool MayForget(Guid id, TimeSpan doneAt)
    {
        if (Now > doneAt + ResultLife || _finished.Count > MostResults)
            return true;

        return IsFull && _byId[id].Told;
    }

    private void Resize(BatchItem item, int characters)
    {
        _characters += characters - item.Characters;
        item.Characters = characters;
    }

    private void Forget(Guid id)
    {
        if (_byId.Remove(id, out var item))
            _characters -= item.Characters;
    }
}
