using Sluice.Jobs;
using Sluice.Time;

namespace Sluice.Calls;

/// <summary>
/// Gathers one handler's items on one silo, and sends them. Handlers are users' code, so this runs on the thread pool.
/// </summary>
internal sealed class Batcher
{
    private static readonly CallResult NoResult = new(Json: null, Error: "The batch handler gave this item no result.");

    private readonly Lock _gate = new();
    private readonly RegisteredBatchHandler _handler;
    private readonly IServiceProvider _services;
    private readonly LimitsClient _limits;
    private readonly Clock _clock;
    private readonly CancellationToken _abort;
    private readonly BatchItems _items;
    private readonly Alarm _alarm;
    private readonly Alarm _expiry;

    // How many batches are under way, and whether one of them has yet to take its items.
    private int _sending;
    private bool _preparing;
    private bool _hurrying;

    public Batcher(
        RegisteredBatchHandler handler,
        IServiceProvider services,
        LimitsClient limits,
        Bounds bounds,
        Clock clock,
        CancellationToken abort
    )
    {
        _handler = handler;
        _services = services;
        _limits = limits;
        _clock = clock;
        _abort = abort;
        _items = new BatchItems(handler.Name, bounds.BatchCharacters, clock);
        _alarm = new Alarm(clock, Pump);
        _expiry = new Alarm(clock.Background, ForgetExpiredResults);
    }

    /// <summary>Whether every item has been sent, and its caller told or gone.</summary>
    public bool IsDrained
    {
        get
        {
            lock (_gate)
            {
                var allSent = _items.FindOldestUnsent() is null && _sending == 0;
                return allSent && _items.AreAllTold;
            }
        }
    }

    private BatchOptions Options => _handler.Options;

    /// <returns>Null if this silo takes no more items.</returns>
    public async Task<CallReply?> AddAsync(CallRequest request)
    {
        if (Arrive(request) is not { } arrival)
            return null;

        Pump();
        var done = arrival.Item.Done.Task;
        await done.WaitAsync(request.Wait, _clock.Background.Provider).ConfigureAwait(Awaits.Quietly);

        lock (_gate)
        {
            var result = _items.EndRound(request, arrival.Item);
            return new CallReply
            {
                Granted = result is not null,
                Result = result,
                Ticket = arrival.Ticket,
                WaiterCount = _items.UnsentCount,
            };
        }
    }

    public void Withdraw(Guid id)
    {
        lock (_gate)
            _items.Withdraw(id);
    }

    /// <summary>Sends items without delay from now on.</summary>
    public void Flush(bool close)
    {
        lock (_gate)
        {
            _hurrying = true;
            if (close)
                _items.Close();
        }

        Pump();
    }

    private (BatchItem Item, long Ticket)? Arrive(CallRequest request)
    {
        lock (_gate)
            return _items.Arrive(request);
    }

    /// <summary>Begins a batch if one is due, and otherwise sets the alarm for when one will be.</summary>
    private void Pump()
    {
        TimeSpan due;
        lock (_gate)
        {
            var isBusy = _preparing || _sending >= Options.Parallel;
            if (isBusy || _items.FindOldestUnsent() is not { } oldest)
                return;

            var sendsAtOnce = _hurrying || _items.UnsentCount >= Options.Size;
            due = sendsAtOnce ? _clock.Now : oldest.AddedAt + Options.Delay;
            if (due <= _clock.Now)
            {
                BeginBatch();
                return;
            }
        }

        _alarm.RingBy(due);
    }

    private void BeginBatch()
    {
        _preparing = true;
        _sending++;

        using var flow = Awaits.WithoutContext();
        _clock.Run(SendAsync).Ignore();
    }

    /// <summary>The permit comes first, so that a batch fills up while it waits for one.</summary>
    private async Task SendAsync()
    {
        List<CallRequest>? batch = null;
        CallResult?[] results = [];
        var fallback = NoResult;
        try
        {
            await using var permit = Options.Limit is { } limit ? await _limits.AcquireAsync(limit, _abort) : null;
            batch = TakeBatch();
            results = new CallResult?[batch.Count];

            using var scope = new AttemptScope(_clock, permit, null, _abort);
            if (batch.Count > 0)
                await _handler.Run(_services, batch, results, _abort);
            else if (permit is not null)
                await permit.ReturnAsync();
        }
        catch (Exception error)
        {
            fallback = CallResult.Of(error);
            batch ??= TakeBatch();
        }

        FinishBatch(batch, results, fallback);
    }

    private List<CallRequest> TakeBatch()
    {
        List<CallRequest> batch;
        lock (_gate)
        {
            _preparing = false;
            batch = _items.Take(Options.Size);
        }

        Pump();
        return batch;
    }

    /// <summary>Gives each item its result, or the fallback if it has none.</summary>
    private void FinishBatch(List<CallRequest> batch, CallResult?[] results, CallResult fallback)
    {
        List<BatchItem> finished = new(batch.Count);
        lock (_gate)
        {
            foreach (var (i, request) in batch.Index())
                finished.Add(_items.Finish(request.Id, results.ElementAtOrDefault(i) ?? fallback));
            _sending--;
        }

        finished.ForEach(item => item.Done.SetResult());
        ForgetExpiredResults();
        Pump();
    }

    /// <summary>An alarm does this too, so that an idle batcher comes to hold nothing.</summary>
    private void ForgetExpiredResults()
    {
        TimeSpan next;
        lock (_gate)
            next = _items.ForgetExpiredResults();

        _expiry.RingBy(next);
    }
}
