using Microsoft.Extensions.Logging;
using Sluice.Cluster;
using Sluice.Time;
using Sluice.Waiting;

namespace Sluice.Storage;

/// <summary>What every grain is given.</summary>
internal sealed record GrainServices(
    RecordStore Store,
    ClusterCalls Calls,
    ILogger<SluiceClient> Logger,
    SiloStopping Stopping,
    Orleans.Timers.IReminderRegistry? Reminders
);

/// <summary>
/// A re-entrant grain that owns one record. It changes its memory, then awaits <see cref="CommitAsync"/> before it answers.
/// When a write fails, memory and storage may differ, so the activation ends, and callers repeat their requests to the next one.
/// </summary>
internal abstract class DurableGrain<TRecord>(GrainServices services, string kind) : Grain, IIncomingGrainCallFilter
    where TRecord : class
{
    private RecordKey _key = null!;
    private GroupCommit _commit = null!;
    private Alarm _alarm = null!;
    private string? _etag;
    private SluiceException? _ended;

    protected string Name { get; private set; } = "";

    protected GrainServices Services => services;

    protected RecordStore Store => services.Store;

    protected ClusterCalls Calls => services.Calls;

    protected Clock Clock => services.Calls.Clock;

    protected ILogger Logger => services.Logger;

    /// <summary>The calls that wait in this grain.</summary>
    protected ParkedCalls Parked { get; } = new(services.Calls.Clock.Background, services.Stopping.Token);

    /// <summary>Whether this activation is over. Its background work stops when it sees this.</summary>
    protected bool Ended => _ended is not null;

    /// <summary>Whether the grain would answer that its thing does not exist. Storage is then asked first, since another activation may have made it.</summary>
    protected virtual bool IsAbsent => false;

    protected long WritesBegun { get; private set; }

    protected long WritesStored { get; private set; }

    public sealed override async Task OnActivateAsync(CancellationToken cancellationToken)
    {
        // Orleans holds a new activation's lock until its first real await. Two grains that both got through activation
        // without one, and called each other, would deadlock their threads.
        await Task.Yield();
        Name = this.GetPrimaryKeyString();
        _key = new(kind, Name);
        _commit = new(SyncAsync);
        _alarm = NewAlarm(Clock, OnAlarm);
        try
        {
            CheckName();
            (var record, _etag) = await Store.ReadAsync<TRecord>(_key);
            Load(record);
        }
        catch (SluiceException error)
        {
            // Failing the activation would reach the caller as an Orleans error that hides the cause.
            _ended = error;
        }
    }

    public sealed override async Task OnDeactivateAsync(DeactivationReason reason, CancellationToken cancellationToken)
    {
        if (!Ended && HandOver())
            await CommitAsync().ConfigureAwait(Awaits.Quietly);
        End(new SluiceUnavailableException($"The {_key} is moving to another silo."));
    }

    Task IIncomingGrainCallFilter.Invoke(IIncomingGrainCallContext context)
    {
        if (_ended is null)
            return IsAbsent ? ConfirmThenInvokeAsync(context) : context.Invoke();
        DeactivateOnIdle();
        return Task.FromException(_ended);
    }

    /// <summary>Refuses a grain key that is not a valid name, with an <see cref="ArgumentException"/>.</summary>
    protected virtual void CheckName() { }

    protected abstract void Load(TRecord? record);

    /// <summary>Gives what the write that begins now stores; null deletes the record.</summary>
    protected abstract TRecord? Snapshot();

    /// <summary>The last snapshot is stored.</summary>
    protected virtual void OnStored(TRecord? record) { }

    /// <summary>The activation is ending in good order. Gives whether it has something to store for its successor.</summary>
    protected virtual bool HandOver() => false;

    /// <summary>The activation is over, in good order or not.</summary>
    protected virtual void OnEnded() { }

    protected virtual void OnAlarm() { }

    /// <summary>Calls <see cref="OnAlarm"/> no later than this time.</summary>
    protected void RingBy(TimeSpan due) => _alarm.RingBy(due);

    /// <summary>Completes when everything in memory now is stored, which also shows that no other activation has taken over.</summary>
    protected Task CommitAsync() => _commit.JoinAsync(write: true);

    /// <summary>Completes when storage has shown that memory was current. It writes nothing of its own.</summary>
    protected Task ConfirmAsync() => _commit.JoinAsync(write: false);

    /// <summary>Runs work that no caller awaits. If it fails, the next activation takes it up from the record.</summary>
    protected void InBackground(Task work)
    {
        if (!work.IsCompletedSuccessfully)
            WatchAsync(work).Ignore();
    }

    /// <summary>Makes an alarm that rings in one of this grain's turns.</summary>
    protected Alarm NewAlarm(Clock clock, Action ring)
    {
        var scheduler = TaskScheduler.Current;
        return new(clock, () => Task.Factory.StartNew(
                () =>
                {
                    if (!Ended)
                        ring();
                },
                CancellationToken.None,
                TaskCreationOptions.None,
                scheduler
            ));
    }

    protected void ThrowIfEnded()
    {
        if (_ended is not null)
            throw _ended;
    }

    /// <summary>Drops this activation's memory.</summary>
    protected SluiceException Abandon(Exception cause)
    {
        if (_ended is null)
        {
            if (cause is RecordChangedException)
                Logger.Superseded(_key);
            else
                Logger.Abandoned(_key, cause.Message, cause is SluiceException ? null : cause);
            End(cause as SluiceException ?? new SluiceUnavailableException($"The {_key} failed: {cause.Message}"));
            DeactivateOnIdle();
        }

        return _ended!;
    }

    private void End(SluiceException reason)
    {
        _ended ??= reason;
        _alarm.Dispose();
        Parked.FailAll(_ended);
        OnEnded();
    }

    private async Task ConfirmThenInvokeAsync(IIncomingGrainCallContext context)
    {
        await ConfirmAsync();
        await context.Invoke();
    }

    private async Task WatchAsync(Task work)
    {
        try
        {
            await work;
        }
        catch (Exception error)
        {
            Abandon(error);
        }
    }

    private async Task SyncAsync(bool write)
    {
        ThrowIfEnded();
        try
        {
            WritesBegun += write ? 1 : 0;
            var record = write ? Snapshot() : null;

            // With nothing to write and nothing to delete, only a read can show that no other activation has made the record.
            if (write && (record is not null || _etag is not null))
                _etag = await Store.WriteAsync(_key, record, _etag);
            else if ((await Store.ReadAsync<TRecord>(_key)).ETag != _etag)
                throw new RecordChangedException($"The record of {_key} was changed by another activation.");

            ThrowIfEnded();
            if (write)
            {
                WritesStored++;
                OnStored(record);
            }
        }
        catch (Exception error)
        {
            throw Abandon(error);
        }
    }
}
