using Sluice.Catalogue;
using Sluice.Storage;

namespace Sluice.Jobs;

/// <summary>Answers a job's workers: with their new items, once those are stored, and with renewed leases.</summary>
internal sealed class Polls(DurableGrain grain, JobContents job, Dispatcher dispatcher, WorkMark mark)
{
    private JobMachine Machine => job.Machine;

    public async Task<PollReply> AnswerAsync(Poll poll)
    {
        var arrived = grain.Clock.Background.Now;
        var writesBefore = grain.WritesBegun;
        var worker = job.Roster.Heard(poll.Worker, poll.TakesItems, arrived);
        dispatcher.FillSlots();
        await grain.Parked.ParkUntilAsync(poll.Worker.Id, Roster.Round, () => HasNews(poll));

        // Only a write that began after the poll shows that no other activation has given this worker's items away.
        var needsWrite = poll.Busy || HasItems(poll.Worker);
        var isCovered = grain.WritesStored > writesBefore;
        if (needsWrite && !isCovered && worker.IsDueForRenewal(arrived))
            await grain.CommitAsync();

        var renewed = !needsWrite || grain.WritesStored > writesBefore;
        if (renewed)
            worker.RenewedAt = arrived;

        var orders = poll.Revision == dispatcher.Revision ? null : NewOrders();
        var items = await AssignAsync([.. NewSlots(poll).OrderBy(slot => slot.Run)]);
        return new PollReply(items, orders, renewed, IsDismissed(poll.Worker));
    }

    private bool HasNews(Poll poll) =>
        poll.Revision != dispatcher.Revision || NewSlots(poll).Any() || IsDismissed(poll.Worker);

    private bool HasItems(WorkerId worker) => Machine.Slots.Any(slot => slot.Worker == worker.Id);

    /// <summary>The worker's stored slots that it has not heard of.</summary>
    private IEnumerable<Slot> NewSlots(Poll poll)
    {
        foreach (var slot in job.Stored?.Progress.Slots ?? [])
        {
            var isNew = slot.Worker == poll.Worker.Id && slot.Run > poll.After;
            if (isNew && Machine.IsRunning(slot.Run))
                yield return slot;
        }
    }

    /// <summary>A worker waits a round for an open job's next item, and is then let go.</summary>
    private bool IsDismissed(WorkerId worker)
    {
        if (dispatcher.NeedsWorkers || HasItems(worker))
            return false;
        var awaitsItems = Machine.MayStartItems && !Machine.InputComplete;
        return !awaitsItems || !mark.IsSet;
    }

    private Orders NewOrders() =>
        new(
            Revision: dispatcher.Revision,
            Incarnation: job.Incarnation,
            Definition: job.Definition,
            Paused: !Machine.MayStartItems,
            Context: job.Context,
            Cancelled: [.. Machine.Slots.Where(slot => slot.Cancelled).Select(slot => slot.Run)]
        );

    private async ValueTask<Assignment[]> AssignAsync(Slot[] slots)
    {
        var assignments = new Assignment[slots.Length];
        for (var i = 0; i < slots.Length; i++)
        {
            var work = slots[i].Work;
            assignments[i] = new Assignment(
                Run: slots[i].Run,
                Index: work.Index,
                Attempt: work.Attempts + 1,
                Item: await job.Items.ReadAsync(work.Index),
                Ticket: work.Ticket,
                Throttles: work.Throttles
            );
        }

        return assignments;
    }
}
