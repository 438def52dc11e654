using Sluice.Cluster;
using Sluice.Storage;

namespace Sluice.Jobs;

/// <summary>Takes a job's items in, by position or by id.</summary>
internal sealed class Intake(DurableGrain grain, JobContents job, JobExpiry expiry, Supervisor supervisor)
{
    private const int MostBytesPerWrite = 64 * 1024;
    private const int MostLongItemsPerWrite = 64;

    /// <summary>
    /// How old the stored time of the uploader's last call may get, while its calls store nothing else.
    /// </summary>
    private static readonly TimeSpan UploaderNotedFor = TimeSpan.FromMinutes(30);

    private JobMachine Machine => job.Machine;

    private long Room => job.Definition.Ahead is { } ahead ? ahead - job.Unfinished : long.MaxValue;

    private bool IsClosed => Machine.InputComplete || Machine.RefusesItems;

    /// <summary>Whether the job stopped before its input was complete.</summary>
    private bool WasCutShort => Machine.RefusesItems && !Machine.InputComplete;

    private bool TakesItemsNow => !IsClosed && !job.Input.IsFull;

    /// <summary>Stores items by position. Those that the job has already are compared instead.</summary>
    public async Task<AddReply> AddAsync(long first, JobItem[] items)
    {
        Require.Between(first, 0, long.MaxValue / 2, "The first index");
        Check(items, first);
        if (items.Any(item => item.Id is not null))
            throw new ArgumentException("Items with ids have no fixed position. Send them with AppendAsync.");

        await NoteUploaderAsync();
        var end = first + items.Length;
        if (end > job.Items.Count && !await WaitForRoomAsync())
            return await RefuseAsync();

        var next = first;
        while (next < end)
        {
            if (next < job.Items.Count)
            {
                await CompareAsync(next, items[next - first]);
                next++;
                continue;
            }

            job.ThrowIfDeleted();
            if (WasCutShort)
                return await RefuseAsync();
            await ThrowIfOutOfPlaceAsync(next);
            next += await AddSomeAsync(next, items.Skip((int)(next - first)));
        }

        return await AcknowledgeAsync();
    }

    /// <summary>Stores items at the end, but for those whose ids the job has.</summary>
    public async Task<AddReply> AppendAsync(JobItem[] items)
    {
        Check(items, 0);
        var context = Ambient.Capture();
        await NoteUploaderAsync();
        expiry.ExpireResults();

        var namedAt = job.Life.Expired;
        var left = items.Select(item => NewItem.ById(item, context, namedAt)).ToList();
        var hasWaited = false;
        while (true)
        {
            var known = await KnownIds.LookUpAsync(job, left.Select(item => item.Entry.Id).OfType<Guid>());
            if (known.Expired != namedAt)
                left = left.ConvertAll(item => NewItem.ById(item.Item, context, known.Expired));
            namedAt = known.Expired;

            left.RemoveAll(item => known.Has(item.Entry) == true);
            if (left.Count == 0)
                return await AcknowledgeAsync();

            job.ThrowIfDeleted();
            if (Machine.InputComplete && known.Has(left[0].Entry) == false)
            {
                throw await job.ConflictAsync(
                    $"Job '{grain.Name}' was completed with {job.Items.Count} items, and takes no more."
                );
            }

            if (WasCutShort)
                return await RefuseAsync();
            if (!hasWaited && !await WaitForRoomAsync())
                return await RefuseAsync();

            hasWaited = true;
            left.RemoveRange(0, await AppendSomeAsync(left, known));
        }
    }

    /// <summary>Stores the first of these rows, if it can within a round, and a receipt in the same write.</summary>
    public async Task AppendRowsAsync(List<OutboxRow> rows, bool heedsAhead)
    {
        if (heedsAhead && !await WaitForRoomAsync())
            return;

        expiry.ExpireResults();
        var ids = rows.Select(row => row.Item.Id).OfType<string>().Select(ItemLog.HashOf);
        var known = await KnownIds.LookUpAsync(job, ids);
        var fitting = heedsAhead ? rows.Take((int)Math.Clamp(Room, 1, rows.Count)) : rows;
        var items = fitting.Select(row => NewItem.ById(row.Item, Ambient.OfTrace(row.Trace), known.Expired));
        await AppendSomeAsync([.. items], known, NoteReceipt);

        void NoteReceipt(int taken) =>
            job.Terms = job.Terms with { Receipt = [.. rows[..taken].Select(row => row.Id)] };
    }

    public async Task CompleteAsync(long? total)
    {
        if (total is not null && total != job.Items.Count)
        {
            throw await job.ConflictAsync(
                $"Job '{grain.Name}' has {job.Items.Count} items, not {total}. Use another id for other items."
            );
        }

        await supervisor.ChangeAsync(() => Machine.InputComplete = true);
    }

    private static void Check(JobItem[] items, long first)
    {
        ArgumentNullException.ThrowIfNull(items);
        Require.Between(items.Length, 0, JobItem.MostPerCall, "The number of items in one call");
        for (var i = 0; i < items.Length; i++)
        {
            if (items[i] is null)
                throw new ArgumentException($"Item {first + i} is null.");
            items[i].Checked(first + i);
        }
    }

    private Task NoteUploaderAsync()
    {
        if (job.Terms.Upload is not { IsAbandoned: false })
            return Task.CompletedTask;

        var now = grain.Clock.UtcNow;
        job.Terms = job.Terms with { Upload = new UploadState(now) };
        var isStale = now - job.Stored?.Terms?.Upload?.HeardAt > UploaderNotedFor;
        return isStale ? grain.CommitAsync() : Task.CompletedTask;
    }

    private async Task CompareAsync(long index, JobItem item)
    {
        if (index < job.Life.Expired || await job.Items.ReadAsync(index) == NewItem.At(index, item).Entry)
            return;
        throw await job.ConflictAsync(
            $"Item {index} differs from the one that job '{grain.Name}' has. Use another id for other items."
        );
    }

    private async Task ThrowIfOutOfPlaceAsync(long index)
    {
        var count = job.Items.Count;
        if (Machine.InputComplete)
            throw await job.ConflictAsync($"Job '{grain.Name}' has all of its {count} items, and takes no more.");
        if (index > count)
            throw await job.ConflictAsync($"Job '{grain.Name}' has {count} items, so item {index} would leave a gap.");
    }

    /// <returns>How many of the items were added.</returns>
    private async Task<int> AddSomeAsync(long first, IEnumerable<JobItem> items)
    {
        var entries = await PrepareAsync(items.Select((item, i) => NewItem.At(first + i, item)));
        var added = 0;
        await supervisor.ChangeAsync(() =>
        {
            // A repeat of this call may have got here first.
            if (first != job.Items.Count || !TakesItemsNow)
                return;
            entries.ForEach(job.Input.Append);
            added = entries.Count;
        });
        return added;
    }

    /// <returns>How many of the items the job has now.</returns>
    private async Task<int> AppendSomeAsync(List<NewItem> items, KnownIds known, Action<int>? onTaken = null)
    {
        var entries = await PrepareAsync(items, known);
        var taken = 0;
        await supervisor.ChangeAsync(() =>
        {
            if (!TakesItemsNow || entries.Exists(entry => known.Has(entry) is null))
                return;
            foreach (var entry in entries)
            {
                if (known.Has(entry) == false)
                    job.Input.Append(entry);
            }

            taken = entries.Count;
            onTaken?.Invoke(taken);
        });
        return taken;
    }

    private ValueTask<bool> WaitForRoomAsync() =>
        grain.Parked.ParkUntilAsync(JobContents.Readers, ClusterCalls.Round, MayGoOn);

    private bool MayGoOn()
    {
        job.ThrowIfDeleted();
        return Room > 0 || IsClosed;
    }

    /// <summary>Makes room in the head, and stores the long texts of as many items as one write takes.</summary>
    private async Task<List<StoredItem>> PrepareAsync(IEnumerable<NewItem> items, KnownIds? known = null)
    {
        await job.Input.Replay;
        while (!Machine.RefusesItems && job.Input.IsFull)
            await job.Input.MakeRoomAsync(grain.CommitAsync);
        job.ThrowIfDeleted();

        List<StoredItem> entries = [];
        List<Task> longTexts = [];
        var bytes = 0;
        foreach (var item in items)
        {
            if (bytes >= MostBytesPerWrite || longTexts.Count >= MostLongItemsPerWrite)
                break;
            entries.Add(item.Entry);
            bytes += item.Entry.Bytes;
            if (item.HasLongText && known?.Has(item.Entry) != true)
                longTexts.Add(item.WriteLongTextsAsync(job.Payloads));
        }

        await Task.WhenAll(longTexts);
        return entries;
    }

    private async Task<AddReply> AcknowledgeAsync()
    {
        job.ThrowIfDeleted();
        var stopped = Machine.RefusesItems;

        // An item that another call has appended may not be stored yet.
        if (job.Items.StoredCount < job.Items.Count)
            await grain.CommitAsync();
        return Reply(added: true, stopped);
    }

    private async Task<AddReply> RefuseAsync()
    {
        var stopped = Machine.RefusesItems;
        await grain.ConfirmAsync();
        return Reply(added: false, stopped);
    }

    private AddReply Reply(bool added, bool stopped)
    {
        job.ThrowIfDeleted();
        return new AddReply
        {
            Added = added,
            Room = Math.Max(0, Room),
            Stopped = stopped,
        };
    }
}
