using Sluice.Storage;

namespace Sluice.Jobs;

/// <summary>A job's record as it is in memory: all that its parts change, and that the next write stores.</summary>
internal sealed class JobContents
{
    /// <summary>Readers and producers park under this id, and are woken by every write.</summary>
    public static readonly Guid Readers = Guid.Empty;

    private readonly DurableGrain _grain;

    public JobContents(DurableGrain grain, JobRecord record)
    {
        _grain = grain;
        Incarnation = record.Incarnation;
        Context = record.Context;
        Life = record.Life;
        Terms = record.Terms ?? JobTerms.None;

        // The sweeps of 0.1.0 left the last pages and their ids alone, so what has expired is swept once more.
        if (record.Terms is null && grain.Services.Level.IsNewest)
            Life = Life with { Swept = Life.Swept with { UpTo = 0 } };

        Commands = new RecentCommands(record.Commands);
        Machine = new JobMachine(record.Progress, grain.Clock.Now, grain.Clock.Random);
        Roster = new Roster(record.Workers, grain.Clock.Background.Now);
        Payloads = new Payloads(grain.Store, Incarnation);
        Input = new ItemLog(grain.Store, Incarnation, record.Items, record.IdsIndexed);
        Results = new ResultLog(grain.Store, Incarnation, record.Results, record.Indexed)
        {
            RetryBefore = record.RetryBefore,
        };

        // A job that is being deleted may have lost the pages that these read, and needs neither.
        if (!IsDeleted)
            grain.InBackground(Task.WhenAll(Input.Replay, Results.Replay));
    }

    public Guid Incarnation { get; }

    /// <summary>The submitter's trace and request context.</summary>
    public string? Context { get; }

    public JobMachine Machine { get; }

    public Roster Roster { get; }

    public ItemLog Input { get; }

    public ResultLog Results { get; }

    public Payloads Payloads { get; }

    public RecentCommands Commands { get; }

    public JobLife Life { get; set; }

    public JobTerms Terms { get; set; }

    /// <summary>
    /// What the last write stored, and so what callers may be shown. Null before the first, and after the last.
    /// </summary>
    public JobRecord? Stored { get; set; }

    /// <summary>Whether it was deleted, though some of its records may still be there.</summary>
    public bool IsDeleted => Machine.Halt == Halt.Deleted;

    /// <summary>Whether nothing is left of it but its head, which the next write deletes.</summary>
    public bool IsGone { get; set; }

    public JobDefinition Definition => Machine.Definition;

    public PagedLog<StoredItem> Items => Input.Log;

    /// <summary>How many items have no result.</summary>
    public long Unfinished => Items.Count - Machine.Done;

    public bool HasEnded => Unfinished == 0 && (Machine.InputComplete || Machine.RefusesItems);

    public static SluiceNotFoundException NotFound(string id) => new($"There is no job '{id}'.");

    public void ThrowIfDeleted()
    {
        if (IsDeleted)
            throw NotFound(_grain.Name);
    }

    /// <summary>A stale activation must not tell a caller that it is wrong.</summary>
    public async Task<SluiceConflictException> ConflictAsync(string message)
    {
        await _grain.ConfirmAsync();
        return new SluiceConflictException(message);
    }

    public JobRecord Snapshot()
    {
        // An item that was cancelled before its turn would otherwise hold the floor, and so the expiry, until the next
        // came.
        if (Unfinished == 0 && Machine.Queue.Floor < Items.Count)
            Machine.Queue.Restart(Items.Count);

        var hasNewFields = _grain.Services.Level.IsNewest;
        var progress = Machine.Snapshot(_grain.Clock.Now);
        Life = Life.Noting(progress, hasNewFields ? Results.Log.Count : 0, HasEnded, _grain.Clock.UtcNow);
        return new JobRecord(
            Incarnation: Incarnation,
            Progress: progress,
            Workers: Roster.WorkersOf(progress.Slots),
            Items: Items.Snapshot(),
            IdsIndexed: Input.IdsIndexed,
            Results: Results.Log.Snapshot(),
            Indexed: Results.Indexed,
            RetryBefore: Results.RetryBefore,
            Life: Life,
            Context: Context,
            Commands: Commands.Snapshot(),
            Terms: hasNewFields ? Terms : null
        );
    }

    /// <summary>Moves what a write has committed from the head to pages and indexes.</summary>
    public void CopyOutPages(JobRecord stored)
    {
        _grain.InBackground(Input.StoredAsync(stored.Items));
        _grain.InBackground(Results.StoredAsync(stored.Results));
    }
}
