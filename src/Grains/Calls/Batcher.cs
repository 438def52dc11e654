using Sluice.Jobs;
using Sluice.Time;
using Sluice.Waiting;

namespace Sluice.Calls;

/// <summary>Gathers one handler's items on one silo, and sends them. Handlers are users' code, so this runs on the thread pool.</summary>
internal sealed class Batcher
{
    private const long MostCharacters = 32 * 1024 * 1024;

    /// <summary>How long a result is kept for a caller whose reply was lost.</summary>
    private static readonly TimeSpan ResultLife = TimeSpan.FromSeconds(45);

    private readonly Lock _gate = new();
    private readonly RegisteredBatchHandler _handler;
    private readonly IServiceProvider _services;
    private readonly LimitsClient _limits;
    private readonly Clock _clock;
    private readonly Alarm _alarm;
    private readonly CancellationToken _abort;
    private readonly WaitQueue<CallRequest> _queue;
    private readonly EndedRequests _withdrawn = new();
    private readonly Dictionary<Guid, Entry> _entries = [];
    private readonly Queue<(Guid Id, TimeSpan At)> _finished = [];
    private long _characters;
    private int _sending;
    private bool _preparing;
    private bool _hurrying;
    private bool _closed;

    public Batcher(
        RegisteredBatchHandler handler,
        IServiceProvider services,
        LimitsClient limits,
        Clock clock,
        CancellationToken abort
    )
    {
        (_handler, _services, _limits, _clock, _abort) = (handler, services, limits, clock, abort);
        _queue = new("batch handler", handler.Name, dropped => Forget(dropped.Id));
        _alarm = new(clock, Pump);
    }

    /// <summary>Whether every item has been sent, and its caller told or gone.</summary>
    public bool IsDrained
    {
        get
        {
            lock (_gate)
                return _queue.First(Now) is null
                    && _sending == 0
                    && _entries.Values.All(entry => entry.Told || Now > entry.DoneAt + WaitQueue<CallRequest>.Grace);
        }
    }

    private TimeSpan Now => _clock.Background.Now;

    /// <returns>Null if this silo takes no more items.</returns>
    public async Task<CallReply?> AddAsync(CallRequest request)
    {
        Entry? entry;
        long ticket;
        lock (_gate)
        {
            while (
                _finished.TryPeek(out var oldest)
                && (
                    Now > oldest.At + ResultLife
                    || _finished.Count > WaitQueue<CallRequest>.MostWaiters
                    || (_characters > MostCharacters && _entries[oldest.Id].Told)
                )
            )
                Forget(_finished.Dequeue().Id);
            _withdrawn.ThrowIfEnded(request.Id);
            if (!_entries.TryGetValue(request.Id, out entry) && (_closed || _characters > MostCharacters))
                return _closed
                    ? null
                    : throw new QueueFullException(
                        $"The batch handler '{_handler.Name}' has 64 MiB of items waiting already. Try again later."
                    );
            ticket = entry is { Sent: true } ? request.Ticket : _queue.Arrive(request, Now, _clock.UtcNow).Ticket;
            if (entry is null)
                Resize(entry = _entries[request.Id] = new(_clock.Now), request.Item!.Length);
        }

        Pump();
        await ((Task)entry.Done.Task)
            .WaitAsync(request.Wait, _clock.Background.Provider)
            .ConfigureAwait(Awaits.Quietly);
        lock (_gate)
        {
            _queue.EndRound(request, Now);
            var result = entry.Done.Task.IsCompleted ? entry.Done.Task.Result : null;
            entry.Told |= result is not null;
            return new()
            {
                Granted = result is not null,
                Result = result,
                Ticket = ticket,
                WaiterCount = _queue.Count,
            };
        }
    }

    public void Withdraw(Guid id)
    {
        lock (_gate)
        {
            _withdrawn.Add(id);
            if (_queue.Remove(id))
                Forget(id);
        }
    }

    /// <summary>Sends items without delay from now on.</summary>
    public void Flush(bool close)
    {
        lock (_gate)
            (_hurrying, _closed) = (true, _closed || close);
        Pump();
    }

    private void Pump()
    {
        TimeSpan due;
        lock (_gate)
        {
            if (_preparing || _sending >= _handler.Options.Parallel || _queue.First(Now) is not { } oldest)
                return;
            due =
                _hurrying || _queue.Count >= _handler.Options.Size
                    ? _clock.Now
                    : _entries[oldest.Request.Id].AddedAt + _handler.Options.Delay;
            if (due <= _clock.Now)
            {
                (_preparing, _sending) = (true, _sending + 1);
                using var flow = Awaits.WithoutContext();
                Task.Run(SendAsync).Ignore();
                return;
            }
        }

        _alarm.RingBy(due);
    }

    /// <summary>The permit comes first, so that a batch fills up while it waits for one.</summary>
    private async Task SendAsync()
    {
        List<CallRequest>? items = null;
        CallResult?[] results = [];
        var missing = new CallResult(null, "The batch handler gave this item no result.");
        try
        {
            await using var permit = _handler.Options.Limit is { } limit
                ? await _limits.AcquireAsync(limit, _abort)
                : null;
            results = new CallResult?[(items = Take()).Count];
            using var scope = new AttemptScope(_clock, permit, null, _abort);
            await (
                items.Count > 0
                    ? _handler.Run(_services, items, results, _abort)
                    : permit?.ReturnAsync() ?? Task.CompletedTask
            );
        }
        catch (Exception error)
        {
            (missing, items) = (CallResult.Of(error), items ?? Take());
        }

        lock (_gate)
        {
            foreach (var (i, item) in items.Index())
            {
                var (entry, result) = (_entries[item.Id], results.ElementAtOrDefault(i) ?? missing);
                Resize(entry, result.Json?.Length ?? 0);
                _finished.Enqueue((item.Id, entry.DoneAt = Now));
                entry.Done.SetResult(result);
            }

            _sending--;
        }

        Pump();
    }

    private List<CallRequest> Take()
    {
        List<CallRequest> items = [];
        lock (_gate)
        {
            for (
                _preparing = false;
                items.Count < _handler.Options.Size && _queue.First(Now) is { Request: var item };
                _queue.Remove(item.Id)
            )
            {
                items.Add(item);
                _entries[item.Id].Sent = true;
            }
        }

        Pump();
        return items;
    }

    private void Resize(Entry entry, int characters) =>
        (_characters, entry.Characters) = (_characters + characters - entry.Characters, characters);

    private void Forget(Guid id) => _characters -= _entries.Remove(id, out var entry) ? entry.Characters : 0;

    private sealed class Entry(TimeSpan addedAt)
    {
        public TimeSpan AddedAt => addedAt;

        public TaskCompletionSource<CallResult> Done { get; } = new(TaskCreationOptions.RunContinuationsAsynchronously);

        public int Characters { get; set; }

        public bool Sent { get; set; }

        public bool Told { get; set; }

        public TimeSpan DoneAt { get; set; }
    }
}
