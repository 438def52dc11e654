using Sluice.Time;

namespace Sluice.Storage;

/// <summary>The life of a <see cref="DurableGrain"/>: how its record is loaded, written and handed over.</summary>
/// <typeparam name="TRecord">What is stored.</typeparam>
/// <typeparam name="TState">
/// What is made from that, and lives in memory. No call is let in before it is made.
/// </typeparam>
internal abstract class DurableGrain<TRecord, TState>(GrainServices services, string kind)
    : DurableGrain(services, kind),
        IIncomingGrainCallFilter
    where TRecord : class
    where TState : class
{
    private TState? _state;
    private Alarm? _alarm;
    private string? _etag;

    protected TState State => _state ?? throw new InvalidOperationException($"The {Key} is not loaded yet.");

    /// <summary>
    /// Whether the grain would answer that its thing does not exist. Storage is then asked first, since another
    /// activation may have made it.
    /// </summary>
    protected virtual bool IsAbsent => false;

    public sealed override async Task OnActivateAsync(CancellationToken cancellationToken)
    {
        // Orleans holds a new activation's lock until its first real await. Two grains that both got through activation
        // without one, and called each other, would deadlock their threads.
        await Task.Yield();
        _alarm = NewAlarm(Clock, OnAlarm);
        try
        {
            CheckName();
            var stored = await Store.ReadAsync<TRecord>(Key);
            _etag = stored.ETag;
            HasRecord = stored.Value is not null;
            _state = Load(stored.Value);
            OnLoaded();
        }
        catch (SluiceException error)
        {
            // Failing the activation would reach the caller as an Orleans error that hides the cause.
            EndedBy = error;
        }
    }

    public sealed override async Task OnDeactivateAsync(DeactivationReason reason, CancellationToken cancellationToken)
    {
        if (!Ended && HandOver())
            await CommitAsync().ConfigureAwait(Awaits.Quietly);
        End(new SluiceUnavailableException($"The {Key} is moving to another silo."));
    }

    Task IIncomingGrainCallFilter.Invoke(IIncomingGrainCallContext context)
    {
        if (EndedBy is null)
            return IsAbsent ? ConfirmThenInvokeAsync(context) : context.Invoke();

        DeactivateOnIdle();
        return Task.FromException(EndedBy);
    }

    /// <summary>Refuses a grain key that is not a valid name, with an <see cref="ArgumentException"/>.</summary>
    protected virtual void CheckName() { }

    /// <summary>Makes the state from the record, which is null if nothing is stored.</summary>
    protected abstract TState Load(TRecord? record);

    /// <summary>There is a <see cref="State"/> now, so unfinished work can be taken up.</summary>
    protected virtual void OnLoaded() { }

    /// <summary>Gives what the write that begins now stores; null deletes the record.</summary>
    protected abstract TRecord? Snapshot();

    /// <summary>The last snapshot is stored.</summary>
    protected virtual void OnStored(TRecord? record) { }

    /// <summary>The activation is ending in good order. Gives whether it has something to store first.</summary>
    protected virtual bool HandOver() => false;

    /// <summary>The activation is over, in good order or not. It may never have had a <see cref="State"/>.</summary>
    protected virtual void OnEnded() { }

    protected virtual void OnAlarm() { }

    /// <summary>Calls <see cref="OnAlarm"/> no later than this time.</summary>
    protected void RingBy(TimeSpan due) => _alarm?.RingBy(due);

    protected sealed override void End(SluiceException reason)
    {
        base.End(reason);
        OnEnded();
    }

    protected sealed override Task SyncAsync(bool write) => write ? WriteAsync() : CheckUnchangedAsync();

    private async Task WriteAsync()
    {
        WritesBegun++;
        var record = Snapshot();

        // With nothing to write or to delete, only a read can show that no other activation has made the record.
        if (record is null && _etag is null)
            await CheckUnchangedAsync();
        else
            _etag = await Store.WriteAsync(Key, record, _etag);

        ThrowIfEnded();
        WritesStored++;
        HasRecord = record is not null;
        OnStored(record);
    }

    private async Task CheckUnchangedAsync()
    {
        var stored = await Store.ReadAsync<TRecord>(Key);
        if (stored.ETag != _etag)
            throw new RecordChangedException($"The record of {Key} was changed by another activation.");
        ThrowIfEnded();
    }

    private async Task ConfirmThenInvokeAsync(IIncomingGrainCallContext context)
    {
        await ConfirmAsync();
        await context.Invoke();
    }
}
