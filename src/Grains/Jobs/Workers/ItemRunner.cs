using Sluice.Locks;
using Sluice.Time;

namespace Sluice.Jobs;

/// <summary>
/// Runs one item once: takes its lock and its permit, makes the attempt, and turns the end into a report.
/// </summary>
internal sealed class ItemRunner(string jobId, Attempts attempts, GrainServices services, SluiceClient sluice)
{
    private const int MostRefusalCharacters = 300;
    private const int PassingErrorCharacters = 100;
    private static readonly PermitOptions InBackground = new() { Background = true };

    /// <summary>
    /// An item whose lock stays taken for longer gives up its slot, and keeps its place in the queue.
    /// </summary>
    private static readonly TimeSpan LockWait = TimeSpan.FromMilliseconds(250);

    private Clock Clock => services.Calls.Clock;

    /// <summary>Never throws.</summary>
    /// <param name="run">The item.</param>
    /// <param name="orders">Its job.</param>
    /// <param name="dontStart">Hands the item back if its handler has not begun.</param>
    /// <param name="stop">Cancels the handler, at no cost to the item.</param>
    public async Task<RunReport> RunAsync(
        Assignment run,
        Orders orders,
        CancellationToken dontStart,
        CancellationToken stop
    )
    {
        var payloads = new Payloads(services.Store, orders.Incarnation);
        var job = orders.Definition;
        AttemptInput? input = null;
        try
        {
            dontStart.ThrowIfCancellationRequested();
            input = await ReadAsync(run, orders, payloads);

            var lockKey = job.LockKeys && input.Context.Key is { Length: > 0 } key ? key : null;
            var waits = lockKey is not null || job.Limit is not null;
            using var waitEnds = waits ? CancellationTokenSource.CreateLinkedTokenSource(dontStart, stop) : null;
            var waitToken = waitEnds?.Token ?? CancellationToken.None;
            if (lockKey is null)
                return await ReportAsync(run, job, await AttemptAsync(input, job, waitToken, stop), payloads);

            var ticket = run.Ticket > 0 ? run.Ticket : Clock.UtcNow.UtcTicks;
            await using var held = await sluice.Locks.TryAcquireAsync(lockKey, LockOptionsFor(ticket), waitToken);
            if (held is null)
                return new RunReport(run.Run, RunEnd.KeyLocked, Ticket: ticket);

            using var stopOrLost = CancellationTokenSource.CreateLinkedTokenSource(stop, held.Lost);
            var locked = input with { Context = input.Context with { Token = held.Token } };
            var ending = await AttemptLock.RunUnderAsync(held, () =>
                AttemptAsync(locked, job, waitToken, stopOrLost.Token)
            );
            return await ReportAsync(run, job, ending, payloads);
        }
        catch (StoredDataException error) when (input is null)
        {
            // The item's own text is damaged. A damaged limit is not the item's fault.
            return Refusal(run, error.Message);
        }
        catch (Exception error) when (error is SluiceConflictException or ArgumentException)
        {
            return Refusal(run, $"Not run: {error.Message}");
        }
        catch (Exception)
        {
            // The cluster, not the item, is at fault. The pause keeps the item from going round in a tight loop.
            var pause = stop.IsCancellationRequested ? TimeSpan.Zero : Roster.Round;
            await Clock.Background.Delay(pause, dontStart).ConfigureAwait(Awaits.Quietly);
            return new RunReport(run.Run, RunEnd.Returned);
        }
    }

    private static RunReport Refusal(Assignment run, string why) =>
        new(run.Run, RunEnd.FailedForGood, Error: Payload.Short(why.Cut(MostRefusalCharacters)));

    private static bool IsLastRun(Assignment run, JobDefinition job, RunEnd end) =>
        end switch
        {
            RunEnd.Failed => run.Attempt >= job.Attempts,
            RunEnd.Throttled => run.Throttles >= JobMachine.MostThrottles,
            _ => true,
        };

    private LockOptions LockOptionsFor(long ticket) =>
        new()
        {
            Timeout = LockWait,
            Label = jobId,
            Ticket = ticket,
        };

    private async ValueTask<AttemptInput> ReadAsync(Assignment run, Orders orders, Payloads payloads)
    {
        var json = await payloads.ReadAsync(run.Item.Json);
        var submitter = await payloads.ReadOrNullAsync(run.Item.Context) ?? orders.Context;
        var context = new JobContext
        {
            JobId = jobId,
            Index = run.Index,
            Key = await payloads.ReadOrNullAsync(run.Item.Key),
            Attempt = run.Attempt,
            IdempotencyKey = FormattableString.Invariant($"{orders.Incarnation:N}-{run.Index}"),
            Settings = orders.Definition.Settings,
            Limit = orders.Definition.Limit,
        };
        return new AttemptInput(json, context, submitter);
    }

    private Task<Ending> AttemptAsync(
        AttemptInput input,
        JobDefinition job,
        CancellationToken waitEnds,
        CancellationToken stop
    )
    {
        return job.Limit is { } limit ? WithPermitAsync() : attempts.RunAsync(input, permit: null, job.Timeout, stop);

        async Task<Ending> WithPermitAsync()
        {
            await using var permit = await sluice.Limits.AcquireAsync(limit, InBackground, waitEnds);
            var ending = await attempts.RunAsync(input, permit, job.Timeout, stop);
            if (ending.End == RunEnd.Throttled)
                permit.Report(new PermitReport { Throttled = true, RetryAfter = ending.RetryAfter });
            return ending;
        }
    }

    /// <summary>Only the last run's long texts are stored, since those of the others would never be deleted.</summary>
    private async ValueTask<RunReport> ReportAsync(Assignment run, JobDefinition job, Ending ending, Payloads payloads)
    {
        // An item's index names its own texts, so a run's number is made negative to name these.
        var output = Payloads.Describe(-run.Run, ending.Output, Payloads.ShortValue);
        var error = Payloads.Describe(-run.Run, ending.Error, Payloads.ShortNote);
        if (IsLastRun(run, job, ending.End))
        {
            await StoreAsync(output, ending.Output, payloads);
            await StoreAsync(error, ending.Error, payloads);
        }
        else
        {
            if (output is { IsLong: true })
                output = null;
            if (error is { IsLong: true } && ending.Error is { } text)
                error = Payload.Short(text.Cut(PassingErrorCharacters));
        }

        return new RunReport(run.Run, ending.End, output, error, ending.RetryAfter);
    }

    private Task StoreAsync(Payload? payload, string? text, Payloads payloads) =>
        payload is { IsLong: true }
            ? services.Calls.CallAsync(() => payloads.WriteAsync(payload, text), CancellationToken.None)
            : Task.CompletedTask;
}
