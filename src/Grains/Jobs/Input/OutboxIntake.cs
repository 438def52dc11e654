using Sluice.Cluster;
using Sluice.Storage;

namespace Sluice.Jobs;

/// <summary>What a mover calls.</summary>
[Alias("sluice.IOutboxReader")]
internal interface IOutboxReader : IGrainWithStringKey
{
    /// <summary>Has the job take its rows for about a round. Gives whether it has left some for later.</summary>
    [Alias("TakeRows")]
    Task<bool> TakeRowsAsync();
}

/// <summary>
/// Takes a job's rows from the outbox, each once. The write that appends some rows stores their ids, as a receipt, and
/// no more are read until those are deleted. Only the job reads rows, so no late message can bring one again, and a
/// stale activation that has read some fails its write.
/// </summary>
internal sealed class OutboxIntake(DurableGrain grain, JobPlace place, IOutbox? outbox)
{
    private const int MostRows = 256;

    private Task<bool> _taking = Task.FromResult(false);
    private string? _logged;
    private int _completions;

    private bool IsOpenToRows => outbox is not null && FindRefusal() is null;

    private Guid[]? Receipt => place.Parts?.Contents.Terms.Receipt;

    public Task<bool> TakeAsync()
    {
        if (_taking.IsCompleted)
            _taking = TakeForARoundAsync();
        return _taking;
    }

    /// <summary>A job that was just opened may have kept rows, which the movers come to only in turn.</summary>
    public void TakeIfOpen()
    {
        if (IsOpenToRows)
            TakeAsync().Ignore();
    }

    /// <summary>Takes all that had committed before this call, however far ahead that puts the job.</summary>
    /// <exception cref="SluiceUnavailableException">Some are left, so the call is to be repeated.</exception>
    public async Task TakeBeforeCompletingAsync()
    {
        if (!IsOpenToRows)
            return;

        _completions++;
        try
        {
            // A look that is under way may have begun before the last commit.
            await _taking;
            if (await TakeAsync())
                throw new SluiceUnavailableException($"Job '{grain.Name}' is still taking items from the outbox.");
        }
        finally
        {
            _completions--;
        }
    }

    /// <summary>An earlier activation may have ended between its write and its delete.</summary>
    public void Resume()
    {
        if (Receipt is not null)
            TakeAsync().Ignore();
    }

    /// <summary>
    /// A later job with this id would take the receipt's rows again. So the record stays, and the next activation ends
    /// the deletion.
    /// </summary>
    public void ThrowIfReceiptWouldBeLost()
    {
        if (place.Job is null && Receipt is not null)
            throw new SluiceUnavailableException($"Job '{grain.Name}' still has rows to delete from the outbox.");
    }

    private async Task<bool> TakeForARoundAsync()
    {
        await SettleReceiptAsync();

        // Before the level has risen, no receipt would be stored.
        if (outbox is null || !grain.Services.Level.IsNewest)
            return false;

        var end = grain.Clock.Background.Now + ClusterCalls.Round;
        while (grain.Clock.Background.Now < end)
        {
            grain.ThrowIfEnded();
            if (FindRefusal() is { } problem)
            {
                await KeepAllAsync(outbox, problem);
                return false;
            }

            if (!await TakeSomeAsync(outbox, place.Parts!))
                return false;
        }

        return true;
    }

    private string? FindRefusal() =>
        place.Job?.Contents switch
        {
            null or { IsDeleted: true } or { Stored: null } => "There is no such job. Open it, and it takes them.",
            { Machine.InputComplete: true } => "The job was completed. Delete it and open it again, and it takes them.",
            { Machine.RefusesItems: true } => "The job was cancelled or has stopped. Retry it, and it takes them.",
            { Terms.Upload: not null } => "The job was started with items of its own, and is not open.",
            _ => null,
        };

    /// <returns>Whether there were rows.</returns>
    private async Task<bool> TakeSomeAsync(IOutbox from, JobParts job)
    {
        var rows = await from.ReadAsync(grain.Name, MostRows);
        var fields = job.Contents.Terms.Fields;
        List<OutboxRow> fit = [];
        foreach (var row in rows)
        {
            try
            {
                fit.Add(row.FitFor(fields));
            }
            catch (ArgumentException unfit)
            {
                // The verdict is for good, so it must not rest on fields that the job no longer has.
                await grain.ConfirmAsync();
                if (job.Contents.Terms.Fields != fields)
                    return true;
                if (await from.KeepUnfitAsync(row.Id, unfit.Message))
                    grain.Logger.RowsKept(grain.Name, unfit.Message);
            }
        }

        if (fit.Count > 0)
            await job.Intake.AppendRowsAsync(fit, heedsAhead: _completions == 0);
        await SettleReceiptAsync();
        return rows.Count > 0;
    }

    private async Task SettleReceiptAsync()
    {
        // Only a write that failed leaves a receipt in memory that the store may lack.
        grain.ThrowIfEnded();
        if (Receipt is not { } rows)
            return;

        // A job that was moved to another kind of store has left its outbox behind.
        if (outbox is not null)
            await outbox.DeleteAsync(rows);
        var job = place.Parts!.Contents;
        job.Terms = job.Terms with { Receipt = null };
    }

    private async Task KeepAllAsync(IOutbox from, string problem)
    {
        await grain.ConfirmAsync();
        if (FindRefusal() != problem)
            return;

        var isNews = await from.KeepAsync(grain.Name, problem) > 0;
        if (!isNews || problem == _logged)
            return;
        _logged = problem;
        grain.Logger.RowsKept(grain.Name, problem);
    }
}
