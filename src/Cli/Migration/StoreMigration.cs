using Sluice.Storage;

namespace Sluice.Cli.Migration;

/// <summary>
/// Copies a stopped store into an empty one. The first write is a mark that names the source's contents, and the last
/// takes it away. So no silo starts on a part, and a later run knows whose part it finds.
/// </summary>
internal sealed class StoreMigration(
    ISourceStore source,
    ITargetStore target,
    MigrationProgress progress,
    CancellationToken cancellationToken
)
{
    private readonly Side<ISourceStore> _source = new(source, cancellationToken);
    private readonly Side<ITargetStore> _target = new(target, cancellationToken);

    /// <summary>Whether to go on without what cannot be copied.</summary>
    public bool LeavesBehind { get; init; }

    /// <summary>Whether to delete an unfinished copy that the target holds.</summary>
    public bool StartsOver { get; init; }

    /// <returns>What the target now holds.</returns>
    /// <exception cref="SluiceConflictException">It was refused.</exception>
    public async Task<Tally> RunAsync()
    {
        await RequireBothStoppedAsync();
        var obstacles = new Obstacles(source, target);
        var wanted = await ReadSourceAsync($"Reading {source.Description}", obstacles, total: null);
        RequireWhole(wanted);
        Report(obstacles);

        var found = await ReadTargetAsync($"Reading {target.Description}", total: null);
        if (found.Digest == wanted.Digest)
        {
            progress.Say("The target holds all of it already.");
            return wanted;
        }

        var mark = UnfinishedMark.For(wanted.Digest);
        await ClaimAsync(found, mark);
        await CopyAsync(wanted, mark);
        await VerifyAsync(wanted, obstacles);
        await FinishAsync(wanted, mark);
        return wanted;
    }

    private static bool IsNotLevel(ListedRecord record) => record.Key != UnfinishedMark.Key;

    private async Task RequireBothStoppedAsync()
    {
        await _source.RequireStoppedAsync();
        await _target.RequireStoppedAsync();
    }

    private void RequireWhole(Tally wanted)
    {
        if (wanted.IsEmpty)
            throw new SluiceConflictException(
                $"There is nothing to copy in {source.Description}. Check that, and --cluster-id."
            );
        if (UnfinishedMark.IsIn(wanted.Level))
            throw new SluiceConflictException(
                $"{source.Description} is itself an unfinished copy. Finish that, or copy from its source."
            );
    }

    private void Report(Obstacles obstacles)
    {
        foreach (var line in obstacles.Lines)
            progress.Say($"{(LeavesBehind ? "Left behind" : "Cannot be copied")}: {line}.");
        if (obstacles.Count > 0 && !LeavesBehind)
            throw new SluiceConflictException(
                "Not everything can be copied, so nothing was. Add --leave-behind to copy the rest."
            );
    }

    private async Task ClaimAsync(Tally found, byte[] mark)
    {
        var isUnfinished = UnfinishedMark.IsIn(found.Level);
        if (!found.IsEmpty && !isUnfinished)
            throw new SluiceConflictException(
                $"{target.Description} holds something else under this cluster id ({found}). "
                    + "Name an empty store, or another id with --to-cluster-id."
            );

        var isOfAnother = isUnfinished && !mark.SequenceEqual(found.Level);
        if (isOfAnother && !StartsOver)
            throw new SluiceConflictException(
                $"{target.Description} holds an unfinished copy of another store, or of this one before it changed. "
                    + "Add --start-over to delete that copy."
            );

        await _target.DoAsync((store, token) => store.PrepareAsync(progress, token));
        var marked = new ListedRecord(UnfinishedMark.Key, mark);
        if (!isUnfinished)
            await _target.DoAsync((store, token) => store.AddAsync([marked], token));
        else if (StartsOver)
            await StartOverAsync(found, marked);
        else
            progress.Say($"An earlier run has copied {found}.");
    }

    /// <summary>The old mark stays until all that it stands for is gone.</summary>
    private async Task StartOverAsync(Tally found, ListedRecord marked)
    {
        progress.Begin("Deleting the unfinished copy", found.Records);
        await foreach (var batch in _target.Records)
        {
            List<RowKey> keys = [.. batch.Where(IsNotLevel).Select(record => record.Key)];
            await WriteAsync(found.Level, (store, token) => store.DeleteAsync(keys, token));
            progress.Advance(keys.Count);
        }

        await WriteAsync(found.Level, (store, token) => store.DeleteRemindersAsync(token));
        await WriteAsync(found.Level, (store, token) => store.ReplaceAsync(marked, token));
    }

    private async Task CopyAsync(Tally wanted, byte[] mark)
    {
        progress.Begin("Copying", wanted.Count);
        var obstacles = new Obstacles(source, target);
        await foreach (var batch in _source.Records)
        {
            List<ListedRecord> records = [.. batch.Where(IsNotLevel).Where(obstacles.Passes)];
            await WriteAsync(mark, (store, token) => store.AddAsync(records, token));
            progress.Advance(records.Count);
        }

        await foreach (var batch in _source.Reminders)
        {
            var reminders = batch.FindAll(obstacles.Passes);
            await WriteAsync(mark, (store, token) => store.AddAsync(reminders, token));
            progress.Advance(reminders.Count);
        }
    }

    private async Task VerifyAsync(Tally wanted, Obstacles known)
    {
        var written = await ReadTargetAsync("Verifying the target", wanted.Count);
        var obstacles = new Obstacles(source, target);
        var now = await ReadSourceAsync("Verifying the source", obstacles, wanted.Count);
        await RequireBothStoppedAsync();

        if (now.Digest != wanted.Digest)
            throw Unfinished($"Something changed {source.Description} during the copy. Stop what uses it");
        if (obstacles.Count != known.Count || !obstacles.Lines.SequenceEqual(known.Lines))
            Report(obstacles);
        if (!written.EqualsButForLevel(wanted))
            throw Unfinished(
                $"What was read back from {target.Description} ({written}) differs from the source ({wanted}). "
                    + "See that nothing else writes there, and that it evicts nothing"
            );

        static SluiceException Unfinished(string why) => new($"{why}, and run this again with --start-over.");
    }

    private Task FinishAsync(Tally wanted, byte[] mark)
    {
        if (wanted.Level is { } level)
            return WriteAsync(mark, (store, token) => store.ReplaceAsync(new(UnfinishedMark.Key, level), token));
        return WriteAsync(mark, (store, token) => store.DeleteAsync([UnfinishedMark.Key], token));
    }

    /// <summary>If the mark is gone, another run has finished, and silos may be at work there.</summary>
    private async Task WriteAsync(byte[]? mark, Func<ITargetStore, CancellationToken, Task> write)
    {
        var present = await _target.AskAsync((store, token) => store.ReadAsync(UnfinishedMark.Key, token));
        if (!present.AsSpan().SequenceEqual(mark))
            throw new SluiceException(
                $"Another migration or a silo has taken {target.Description} over. Stop it, and run this again."
            );
        await _target.DoAsync(write);
    }

    private async Task<Tally> ReadSourceAsync(string step, Obstacles obstacles, long? total)
    {
        progress.Begin(step, total);
        var tally = new Tally(target.Spell);
        await ReadAllAsync(_source.Records, obstacles.Passes, tally.Add);
        await ReadAllAsync(_source.Reminders, obstacles.Passes, tally.Add);
        obstacles.NoteOutbox(await _source.CountOutboxAsync());
        return tally;
    }

    private async Task<Tally> ReadTargetAsync(string step, long? total)
    {
        progress.Begin(step, total);
        var tally = new Tally(target.Spell);
        await ReadAllAsync(_target.Records, _ => true, tally.Add);
        await ReadAllAsync(_target.Reminders, _ => true, tally.Add);
        return tally;
    }

    private async Task ReadAllAsync<T>(IAsyncEnumerable<List<T>> batches, Predicate<T> counts, Action<T> add)
    {
        await foreach (var batch in batches)
        {
            batch.FindAll(counts).ForEach(add);
            progress.Advance(batch.Count);
        }
    }
}
