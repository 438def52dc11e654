using Sluice.Catalogue;
using Sluice.Storage;
using Sluice.Time;

namespace Sluice.Jobs;

// What happens by the calendar: a delayed start, the expiry of old results, and deletion. A page is deleted only after a write has
// said that it is no longer needed, and after the texts that it names, so a successor can do it all again.
internal sealed partial class JobGrain : IRemindable, IListed
{
    /// <summary>A job that starts sooner than this is kept awake. Reminders are too coarse for it.</summary>
    private static readonly TimeSpan Soon = TimeSpan.FromMinutes(2);

    private JobLife _life = null!;
    private Reminder _reminder = null!;
    private Alarm _calendar = null!;
    private SharedTask _tidy = null!;
    private bool _deleted;

    private bool Sleeps =>
        _job is { Halt: Halt.None } && _reminder.IsAvailable && Clock.UtcNow + Soon < _job.Definition.StartAt;

    private DateTimeOffset? NextExpiry => _life.NextExpiry(_job!.Definition.KeepFor);

    private DateTimeOffset? NextWakeUp => Sleeps && !HasEnded ? _job!.Definition.StartAt - Soon : NextExpiry;

    private bool IsUntidy =>
        _job!.Halt == Halt.Deleted || Clock.UtcNow >= NextExpiry || _life.Swept.UpTo < _life.Expired;

    public async Task<bool> DeleteAsync(DateTimeOffset createdAt, TimeSpan wait = default)
    {
        CheckWait(wait);
        if (_job is not null && _life.CreatedAt != createdAt)
        {
            await ConfirmAsync();
            return true;
        }

        if (_job is { Halt: not Halt.Deleted })
            await CommandAsync(default, job => job.Stop(Halt.Deleted));
        else if (_job is not null)
            await ConfirmAsync();
        return await Parked.ParkUntilAsync(Readers, wait, () => _stored is null);
    }

    public Task<bool> ExistsAsync() => Task.FromResult(_job is not null);

    public Task ReceiveReminder(string reminderName, TickStatus status)
    {
        _reminder.Rang();
        Watch();
        return HasWork ? Task.CompletedTask : _reminder.SetAsync(_job is null ? null : NextWakeUp);
    }

    private void WatchCalendar()
    {
        if (IsUntidy)
            InBackground(_tidy.JoinAsync());
        foreach (var due in (ReadOnlySpan<DateTimeOffset?>)[NextWakeUp, _job?.Definition.StartAt])
        {
            if (due - Clock.UtcNow is { Ticks: > 0 } left)
                _calendar.RingBy(Clock.Now + left);
        }
    }

    private async Task TidyAsync()
    {
        await _mark.SetAsync();
        await Task.Yield();
        while (_job!.Halt != Halt.Deleted && Clock.UtcNow >= NextExpiry)
        {
            if (_life.EndedAt is null)
                _life = _life.ExpiringFirst();
            else
                _job.Stop(Halt.Deleted);
        }

        await CommitAsync();
        if (_stored!.Progress.Halt != Halt.Deleted)
        {
            await SweepAsync(_stored, everything: false);
        }
        else if (_stored.Progress.Slots is [])
        {
            await Task.WhenAll(_input.SettleAsync(), _results.SettleAsync()).ConfigureAwait(Awaits.Quietly);
            await SweepAsync(_stored, everything: true);
            await _reminder.SetAsync(null, evenIfUnknown: true);
            (_job, _deleted) = (null, true);
            await CommitAsync();
            _mark.Unlist();
            DeactivateOnIdle();
        }
    }

    private async Task SweepAsync(JobRecord stored, bool everything)
    {
        // The next activation replays the ids and the results that are not indexed, so their pages stay.
        var (expired, size) = (stored.Life.Expired, Items.PageSize);
        var itemPages = everything ? (stored.Items.Count / size) + 1 : Math.Min(expired, stored.IdsIndexed) / size;
        var resultPages = everything ? (stored.Results.Count / size) + 1 : stored.Indexed / size;
        var indexPages = everything
            ? (stored.Items.Count / ResultLog.IndexPageSize) + 1
            : _results.FirstUnindexed(expired) / ResultLog.IndexPageSize;
        var swept = stored.Life.Swept;

        var items = await Items.DeletePagesAsync(
            swept.Items,
            itemPages,
            _ => true,
            async item =>
            {
                await _payloads.DeleteAsync(item.Json, item.Key, item.Context);
                await (item.Id is { } id ? _input.ForgetAsync(id) : Task.CompletedTask);
            }
        );
        var results = await _results.Log.DeletePagesAsync(
            swept.Results,
            resultPages,
            result => everything || result.Index < expired,
            result => _payloads.DeleteAsync(result.Output, result.Error)
        );
        for (var page = swept.Index; page < indexPages; page++)
            await _results.DeleteIndexPageAsync(page);
        if (everything)
            return;
        _life = _life with { Swept = new(items, results, Math.Max(swept.Index, indexPages), expired) };
        await CommitAsync();
    }
}
