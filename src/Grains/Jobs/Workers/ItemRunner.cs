using System.Text;
using Microsoft.Extensions.DependencyInjection;
using Sluice.Storage;
using Sluice.Time;

namespace Sluice.Jobs;

/// <summary>Runs one attempt of one item: takes its lock and its permit, calls the handler, and turns whatever happens into a report.</summary>
internal sealed class ItemRunner(
    string jobId,
    RegisteredHandler handler,
    IServiceScopeFactory scopes,
    GrainServices services,
    SluiceClient sluice
)
{
    private const int MostErrorCharacters = 2000;
    private static readonly PermitOptions InBackground = new() { Background = true };

    /// <summary>An item whose lock stays taken for longer gives up its slot, and comes back to its place in the queue.</summary>
    private static readonly TimeSpan LockWait = TimeSpan.FromMilliseconds(250);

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
        var (payloads, job) = (new Payloads(services.Store, orders.Incarnation), orders.Definition);
        JobContext? context = null;
        try
        {
            dontStart.ThrowIfCancellationRequested();
            var (json, submitter) = (
                (await payloads.ReadAsync(run.Item.Json))!,
                await payloads.ReadAsync(run.Item.Context) ?? orders.Context
            );
            context = new JobContext
            {
                JobId = jobId,
                Index = run.Index,
                Key = await payloads.ReadAsync(run.Item.Key),
                Attempt = run.Attempt,
                IdempotencyKey = FormattableString.Invariant($"{orders.Incarnation:N}-{run.Index}"),
                Settings = job.Settings,
                Limit = job.Limit,
            };

            var locks = job.LockKeys && context.Key is { Length: > 0 };
            var ticket = run.Ticket > 0 || !locks ? run.Ticket : services.Calls.Clock.UtcNow.UtcTicks;
            using var waitEnds =
                locks || job.Limit is not null
                    ? CancellationTokenSource.CreateLinkedTokenSource(dontStart, stop)
                    : null;
            await using var held = locks
                ? await sluice.Locks.TryAcquireAsync(
                    context.Key!,
                    new()
                    {
                        Timeout = LockWait,
                        Label = jobId,
                        Ticket = ticket,
                    },
                    waitEnds!.Token
                )
                : null;
            if (locks && held is null)
                return new(run.Run, RunEnd.KeyLocked, Ticket: ticket);

            Ending ending;
            using var stopOrLost = held is null
                ? null
                : CancellationTokenSource.CreateLinkedTokenSource(stop, held.Lost);
            await using (
                var permit = job.Limit is null
                    ? null
                    : await sluice.Limits.AcquireAsync(job.Limit, InBackground, waitEnds!.Token)
            )
            {
                ending = await AttemptAsync(
                    json,
                    held is null ? context : context with { Token = held.Token },
                    submitter,
                    permit,
                    job.Timeout,
                    stopOrLost?.Token ?? stop
                );
                if (ending.End == RunEnd.Throttled)
                    permit?.Report(new PermitReport { Throttled = true, RetryAfter = ending.RetryAfter });
            }

            // Only the last attempt's texts are recorded, so those of the others would never be deleted.
            var isKept = ending.End switch
            {
                RunEnd.Failed => run.Attempt >= job.Attempts,
                RunEnd.Throttled => run.Throttles >= JobMachine.MostThrottles,
                _ => true,
            };
            return new(
                run.Run,
                ending.End,
                await StoreAsync(ending.Output, Payloads.ShortValue, isKept),
                await StoreAsync(ending.Error, Payloads.ShortNote, isKept),
                ending.RetryAfter
            );
        }
        catch (StoredDataException error) when (context is null)
        {
            // The item's own text is damaged. A damaged limit is not the item's fault.
            return new(run.Run, RunEnd.FailedForGood, Error: new(error.Message.Cut(300), 0));
        }
        catch (Exception error) when (error is SluiceConflictException or ArgumentException)
        {
            return new(run.Run, RunEnd.FailedForGood, Error: new($"Not run: {error.Message}".Cut(300), 0));
        }
        catch (Exception)
        {
            // The cluster, not the item, is at fault. The pause keeps the item from going round in a tight loop.
            await services
                .Calls.Clock.Background.Delay(stop.IsCancellationRequested ? TimeSpan.Zero : Roster.Round, dontStart)
                .ConfigureAwait(Awaits.Quietly);
            return new(run.Run, RunEnd.Returned);
        }

        async ValueTask<Payload?> StoreAsync(string? text, int shortBytes, bool isKept)
        {
            var payload = Payloads.Describe(-run.Run, text, shortBytes);
            if (payload is not { Length: > 0 })
                return payload;
            if (!isKept)
                return shortBytes == Payloads.ShortNote ? new(text!.Cut(100), 0) : null;
            await services.Calls.CallAsync(() => payloads.WriteAsync(payload, text), CancellationToken.None);
            return payload;
        }
    }

    private static Ending Failure(ItemFailedException failure)
    {
        var end =
            failure.Throttled ? RunEnd.Throttled
            : failure.Retry ? RunEnd.Failed
            : RunEnd.FailedForGood;
        var ending = new Ending(
            end,
            null,
            failure.Message,
            Times.Clamp(failure.RetryAfter ?? TimeSpan.Zero, TimeSpan.Zero, TimeSpan.FromHours(1))
        );
        try
        {
            return failure.Output is null ? ending : ending with { Output = JobJson.Write(failure.Output) };
        }
        catch (Exception error)
        {
            return ending with { Error = $"{failure.Message} (Its output cannot be written as JSON: {error.Message})" };
        }
    }

    private async Task<Ending> AttemptAsync(
        string json,
        JobContext context,
        string? submitter,
        Permit? permit,
        TimeSpan? timeout,
        CancellationToken stop
    )
    {
        using var span = Telemetry.StartAttempt(handler.Name, context, Ambient.Restore(submitter));
        using var attempt = new AttemptScope(services.Calls.Clock, permit, timeout, stop);
        Ending ending;
        try
        {
            stop.ThrowIfCancellationRequested();
            await using var scope = scopes.CreateAsyncScope();
            ending = new(
                RunEnd.Succeeded,
                await handler.Run(json, context with { Services = scope.ServiceProvider }, attempt.Token),
                null
            );
        }
        catch (Exception) when (stop.IsCancellationRequested)
        {
            return new(RunEnd.Returned, null, null);
        }
        catch (Exception error)
        {
            services.Logger.AttemptFailed(jobId, context.Index, context.Attempt, error);
            span.Fail(error);
            ending = error switch
            {
                OperationCanceledException when attempt.TimedOut => new(
                    RunEnd.Failed,
                    null,
                    $"Timed out after {Duration.Format(timeout.GetValueOrDefault())}"
                ),
                ItemFailedException failure => Failure(failure),
                _ => new(RunEnd.Failed, null, $"{error.GetType().Name}: {error.Message}"),
            };
        }

        return ending.Output is { } output && Encoding.UTF8.GetByteCount(output) is > JobItem.MostBytes and var size
            ? new(
                RunEnd.FailedForGood,
                null,
                $"The handler ran, but its result has {size} bytes; the most is {JobItem.MostBytes}."
            )
            : ending with
            {
                Error = ending.Error.Cut(MostErrorCharacters),
            };
    }

    private readonly record struct Ending(RunEnd End, string? Output, string? Error, TimeSpan RetryAfter = default);
}
