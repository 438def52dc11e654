using System.Text;
using Sluice.Storage;
using Sluice.Time;

namespace Sluice.Jobs;

/// <summary>Runs one attempt of one item: takes its permit, calls the handler, and turns whatever happens into a report.</summary>
internal sealed class ItemRunner(string jobId, RegisteredHandler handler, IServiceProvider provider, GrainServices services, SluiceClient sluice)
{
    private const int MostErrorCharacters = 2000;
    private static readonly PermitOptions InBackground = new() { Background = true };

    /// <summary>Never throws.</summary>
    /// <param name="run">The item.</param>
    /// <param name="orders">Its job.</param>
    /// <param name="dontStart">Hands the item back if its handler has not begun.</param>
    /// <param name="stop">Cancels the handler, at no cost to the item.</param>
    public async Task<RunReport> RunAsync(Assignment run, Orders orders, CancellationToken dontStart, CancellationToken stop)
    {
        var payloads = new Payloads(services.Store, orders.Incarnation);
        JobContext? context = null;
        try
        {
            dontStart.ThrowIfCancellationRequested();
            var json = (await payloads.ReadAsync(run.Item.Json))!;
            context = new JobContext
            {
                JobId = jobId,
                Index = run.Index,
                Key = await payloads.ReadAsync(run.Item.Key),
                Attempt = run.Attempt,
                IdempotencyKey = FormattableString.Invariant($"{orders.Incarnation:N}-{run.Index}"),
                Settings = orders.Definition.Settings,
                Limit = orders.Definition.Limit,
            };

            Ending ending;
            await using (var permit = context.Limit is null ? null : await sluice.Limits.AcquireAsync(context.Limit, InBackground, dontStart))
            {
                ending = await AttemptAsync(json, context, permit, orders.Definition.Timeout, stop);
                if (ending.End == RunEnd.Throttled)
                    permit?.Report(new PermitReport { Throttled = true, RetryAfter = ending.RetryAfter });
            }

            return new(run.Run, ending.End, await StoreAsync(ending.Output, Payloads.ShortValue), await StoreAsync(ending.Error, Payloads.ShortNote), ending.RetryAfter);
        }
        catch (StoredDataException error) when (context is null)
        {
            // The item's own text is damaged. A damaged limit is not the item's fault.
            return new(run.Run, RunEnd.FailedForGood, Error: new(Shorten(error.Message, 300), 0));
        }
        catch (Exception)
        {
            // The cluster, not the item, is at fault. The pause keeps the item from going round in a tight loop.
            await services.Calls.Clock.Background.Delay(Roster.Round, dontStart).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            return new(run.Run, RunEnd.Returned);
        }

        async ValueTask<Payload?> StoreAsync(string? text, int shortBytes) => text is null ? null
            : Payloads.Describe(run.Index, text, shortBytes) is { Length: 0 } inline ? inline
            : await services.Calls.CallAsync(() => payloads.WriteAsync(run.Index, text, shortBytes).AsTask(), CancellationToken.None);
    }

    private static string Shorten(string text, int most) => text.Length <= most ? text : text[..(char.IsLowSurrogate(text[most]) ? most - 1 : most)] + "…";

    private static Ending Failure(ItemFailedException failure)
    {
        var end = failure.Throttled ? RunEnd.Throttled : failure.Retry ? RunEnd.Failed : RunEnd.FailedForGood;
        var ending = new Ending(end, null, failure.Message, Times.Clamp(failure.RetryAfter ?? TimeSpan.Zero, TimeSpan.Zero, TimeSpan.FromHours(1)));
        try
        {
            return failure.Output is null ? ending : ending with { Output = JobJson.Write(failure.Output) };
        }
        catch (Exception error)
        {
            return ending with { Error = $"{failure.Message} (Its output cannot be written as JSON: {error.Message})" };
        }
    }

    private async Task<Ending> AttemptAsync(string json, JobContext context, Permit? permit, TimeSpan? timeout, CancellationToken stop)
    {
        using var scope = new AttemptScope(services.Calls.Clock, permit, timeout, stop);
        Ending ending;
        try
        {
            stop.ThrowIfCancellationRequested();
            ending = new(RunEnd.Succeeded, await handler.Run(provider, json, context, scope.Token), null);
        }
        catch (Exception) when (stop.IsCancellationRequested)
        {
            return new(RunEnd.Returned, null, null);
        }
        catch (Exception error)
        {
            services.Logger.AttemptFailed(jobId, context.Index, context.Attempt, error);
            ending = error switch
            {
                OperationCanceledException when scope.TimedOut => new(RunEnd.Failed, null, $"Timed out after {Duration.Format(timeout.GetValueOrDefault())}"),
                ItemFailedException failure => Failure(failure),
                _ => new(RunEnd.Failed, null, $"{error.GetType().Name}: {error.Message}"),
            };
        }

        return ending.Output is { } output && Encoding.UTF8.GetByteCount(output) is > JobItem.MostBytes and var size
            ? new(RunEnd.FailedForGood, null, $"The handler ran, but its result has {size} bytes; the most is {JobItem.MostBytes}.")
            : ending with { Error = ending.Error is null ? null : Shorten(ending.Error, MostErrorCharacters) };
    }

    private readonly record struct Ending(RunEnd End, string? Output, string? Error, TimeSpan RetryAfter = default);
}
