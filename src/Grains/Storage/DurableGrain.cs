using Microsoft.Extensions.Logging;
using Sluice.Cluster;
using Sluice.Time;
using Sluice.Waiting;

namespace Sluice.Storage;

/// <summary>
/// A re-entrant grain that owns one record, as the types behind it see it. They change their memory, then await
/// <see cref="CommitAsync"/> before they answer. When a write fails, memory and storage may differ, so the activation
/// ends, and callers repeat their requests to the next one.
/// </summary>
internal abstract class DurableGrain : Grain
{
    private readonly string _kind;
    private readonly GroupCommit _commit;
    private readonly List<Alarm> _alarms = [];

    protected DurableGrain(GrainServices services, string kind)
    {
        _kind = kind;
        _commit = new GroupCommit(SyncOrAbandonAsync);
        Services = services;
        Parked = new ParkedCalls(services.Calls.Clock.Background, services.Stopping.Token);
    }

    public string Name => field ??= this.GetPrimaryKeyString();

    public GrainServices Services { get; }

    public RecordStore Store => Services.Store;

    public ClusterCalls Calls => Services.Calls;

    public Clock Clock => Services.Calls.Clock;

    public ILogger Logger => Services.Logger;

    /// <summary>The calls that wait in this grain.</summary>
    public ParkedCalls Parked { get; }

    /// <summary>Whether this activation is over. Its background work stops when it sees this.</summary>
    public bool Ended => EndedBy is not null;

    public long WritesBegun { get; protected set; }

    public long WritesStored { get; protected set; }

    public bool IsWriting => WritesStored < WritesBegun;

    /// <summary>Whether the store had a record at the last read or write.</summary>
    public bool HasRecord { get; protected set; }

    protected RecordKey Key => field ??= new RecordKey(_kind, Name);

    /// <summary>What callers are told once this activation is over.</summary>
    protected SluiceException? EndedBy { get; set; }

    /// <summary>
    /// Completes when everything in memory now is stored, which also shows that no other activation has taken over.
    /// </summary>
    public Task CommitAsync() => _commit.JoinAsync(write: true);

    /// <summary>Completes when storage has shown that memory was current. It writes nothing of its own.</summary>
    public Task ConfirmAsync() => _commit.JoinAsync(write: false);

    /// <summary>Runs work that no caller awaits. If it fails, the next activation takes it up.</summary>
    public void InBackground(Task work)
    {
        if (!work.IsCompletedSuccessfully)
            AbandonOnFailureAsync(work).Ignore();
    }

    /// <summary>Makes an alarm that rings in one of this grain's turns. Call it in one.</summary>
    public Alarm NewAlarm(Clock clock, Action ring)
    {
        var scheduler = TaskScheduler.Current;
        var alarm = new Alarm(clock, () =>
            Task.Factory.StartNew(RingUnlessEnded, CancellationToken.None, TaskCreationOptions.None, scheduler)
        );
        _alarms.Add(alarm);
        return alarm;

        void RingUnlessEnded()
        {
            if (!Ended)
                ring();
        }
    }

    public void ThrowIfEnded()
    {
        if (EndedBy is not null)
            throw EndedBy;
    }

    /// <summary>Has this activation end in good order, once its calls are answered.</summary>
    public void Leave() => DeactivateOnIdle();

    /// <summary>Drops this activation's memory. Gives what its callers are told.</summary>
    public SluiceException Abandon(Exception cause)
    {
        if (EndedBy is not null)
            return EndedBy;

        if (cause is RecordChangedException)
            Logger.Superseded(Key);
        else
            Logger.Abandoned(Key, cause.Message, cause is SluiceException ? null : cause);

        var reason = cause as SluiceException ?? new SluiceUnavailableException($"The {Key} failed: {cause.Message}");
        End(reason);
        DeactivateOnIdle();
        return reason;
    }

    /// <summary>Writes the record, or else checks that it is unchanged.</summary>
    protected abstract Task SyncAsync(bool write);

    protected virtual void End(SluiceException reason)
    {
        EndedBy ??= reason;
        Parked.FailAll(EndedBy);

        // A timer that is set for tomorrow would keep the whole activation in memory until then.
        _alarms.ForEach(alarm => alarm.Dispose());
    }

    private async Task SyncOrAbandonAsync(bool write)
    {
        ThrowIfEnded();
        try
        {
            await SyncAsync(write);
        }
        catch (Exception error)
        {
            throw Abandon(error);
        }
    }

    private async Task AbandonOnFailureAsync(Task work)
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
}
